"""PySB models: finding the one in a Python file, and exporting it to BNGL."""

from __future__ import annotations

import contextlib
import sys
import traceback
import types
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from webng.errors import InputError
from webng.model.net.writer import block
from webng.model.text import listed

if TYPE_CHECKING:
    import pysb


def import_model(source: str, path: Path) -> pysb.Model:
    """Run a Python file as an import would, and return its `model`, or else its only PySB model."""
    import pysb

    module = types.ModuleType("_webng_model")
    module.__file__ = str(path.absolute())
    try:
        with _importing(module, path.absolute().parent), contextlib.redirect_stdout(sys.stderr):
            exec(compile(source, module.__file__, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        frames = [each.lineno for each in traceback.extract_tb(error.__traceback__) if each.filename == module.__file__]
        number = frames[-1] if frames else getattr(error, "lineno", None)
        where = f"{path.name}, line {number}" if number else path.name
        raise InputError(f"{where}: {type(error).__name__}: {getattr(error, 'msg', error)}") from None
    models = {name: value for name, value in vars(module).items() if isinstance(value, pysb.Model)}
    if "model" in models or len(models) == 1:
        return models.get("model", next(iter(models.values())))
    found = f"several PySB models ({listed(models)})" if models else "no PySB model"
    raise InputError(f"{path.name} defines {found}. Put the one to use in a top-level variable `model`.")


@contextlib.contextmanager
def _importing(module: types.ModuleType, folder: Path) -> Iterator[None]:
    """Let the file import its neighbours, and leave alone any model that the caller is still building."""
    from pysb.core import SelfExporter

    state = {
        name: getattr(SelfExporter, name) for name in ("default_model", "target_globals", "target_module", "do_export")
    }
    sys.modules[module.__name__] = module
    sys.path.insert(0, str(folder))
    try:
        yield
    finally:
        sys.path.remove(str(folder))
        del sys.modules[module.__name__]
        for name, value in state.items():
            setattr(SelfExporter, name, value)


def export_bngl(model: pysb.Model) -> str:
    """The model in BNGL, with the meaning that its expressions have in SymPy."""
    from pysb.generator.bng import BngGenerator

    class WithoutFormulas(BngGenerator):
        def generate_parameters(self) -> None:
            pass

        def generate_functions(self) -> None:
            pass

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of no rules or no initials, which loading reports itself
            text: str = WithoutFormulas(model).get_content()
    except (NotImplementedError, ValueError) as error:
        raise InputError(f"PySB cannot write the model {model.name} in BNGL: {error}") from None
    parameters = [f"{each.name} {float(each.value)!r}" for each in model.parameters]
    parameters += [f"{each.name} {_formula(each)}" for each in model.expressions_constant()]
    functions = [
        f"{each.name}({','.join(tag.name for tag in each.tags())}) = {_formula(each)}"
        for each in model.expressions_dynamic()
    ]
    formulas = block("parameters", parameters) + block("functions", functions)
    return text.replace("begin model\n", f"begin model\n{formulas}", 1)


def _formula(expression: pysb.Expression) -> str:
    from webng.model.bngl.sympy_formulas import bngl_formula

    try:
        return bngl_formula(expression.expr)
    except InputError as error:
        raise InputError(f"Cannot read the PySB expression {expression.name}. {error}") from None
