import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")

WIDEST = 0.118


@pytest.fixture(scope="session")
def bngl():
    """The folder of example models."""
    return Path(__file__).parent.parent / "bngl"


@pytest.fixture(scope="session")
def models():
    """The folder of models that only the tests use."""
    return Path(__file__).parent / "models"


@pytest.fixture
def write_model(tmp_path):
    """Write a BNGL file of plain species, each but the `hidden` with an observable of its name in lower case."""

    def write(seeds, rules, name="model", functions=(), hidden=()):
        observables = [f"Molecules {species.lower()} {species}()" for species in seeds if species not in hidden]
        blocks = {
            "seed species": [f"{species}() {count}" for species, count in seeds.items()],
            "observables": observables,
            "functions": functions,
            "reaction rules": rules,
        }
        lines = [line for block, rows in blocks.items() if rows for line in (f"begin {block}", *rows, f"end {block}")]
        path = tmp_path / f"{name}.bngl"
        path.write_text("\n".join(lines) + "\n")
        return path

    return write


@pytest.fixture
def write_sbml(tmp_path):
    """Write an SBML file of a model that is given in Antimony, with pairs of text to replace in the XML."""
    import antimony

    def write(text, *replacements, name="model"):
        antimony.clearPreviousLoads()
        assert antimony.loadAntimonyString(text) >= 0, antimony.getLastError()
        xml = antimony.getSBMLString(antimony.getMainModuleName())
        for old, new in replacements:
            assert old in xml
            xml = xml.replace(old, new)
        path = tmp_path / f"{name}.xml"
        path.write_text(xml)
        return path

    return write


@pytest.fixture(scope="session")
def errors_off():
    """How many standard errors an estimate from eight sub-ensembles lies from the exact value.

    A wide interval earns no more tolerance than one of WIDEST, so four errors are never more than 20%.
    """

    def count(estimate, exact):
        half_width = min((estimate.high - estimate.low) / 2, WIDEST * abs(exact))
        return abs(estimate.value - exact) / (half_width / 2.365)

    return count


@pytest.fixture(scope="session")
def sample(tmp_path_factory):
    """Call `run`, `rate` or `reach` quietly, with a fixed seed, into a new file."""
    import webng

    def call(mode, model, **given):
        usual = {"report": False, "progress": False, "seed": 1, "threads": 1}
        return getattr(webng, mode)(model, output=tmp_path_factory.mktemp(mode) / f"{mode}.h5", **(usual | given))

    return call


@pytest.fixture
def command(tmp_path):
    """Run the installed command in a scratch folder. With --json, the parsed object is in `.json`."""

    def run(*words, status=0, before=()):
        line = [*before, "webng", *map(str, words)]
        done = subprocess.run(line, cwd=tmp_path, capture_output=True, text=True, timeout=200)
        assert done.returncode == status, done.stderr
        assert "Traceback" not in done.stderr
        done.json = json.loads(done.stdout) if "--json" in words and not status else None
        return done

    return run
