"""From LLVM IR to a function that Python can call."""

import ctypes
import functools
from typing import Any

import llvmlite
from llvmlite import binding

from webng.engines.codegen.cache import cached


class Compiled:
    """The function of this name in a module of IR, compiled for this CPU.

    It takes and returns integers and addresses, and runs without the GIL.
    """

    def __init__(self, source: str, name: str, parameters: int) -> None:
        recipe = "\n".join([llvmlite.__version__, *_host(), source])
        code = cached(recipe, lambda: _compile(source))
        self._owner = binding.create_mcjit_compiler(binding.parse_assembly(""), _target_machine())
        self._owner.add_object_file(binding.ObjectFileRef.from_data(code))
        self._owner.finalize_object()
        signature = ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.c_void_p] * parameters)
        self.address: int = self._owner.get_function_address(name)
        self._function = signature(self.address)

    def __call__(self, *arguments: int) -> int:
        return int(self._function(*arguments))


@functools.cache
def _host() -> tuple[str, str, str]:
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    try:
        features = binding.get_host_cpu_features().flatten()
    except RuntimeError:
        features = ""
    return binding.get_process_triple(), binding.get_host_cpu_name(), features


def _target_machine() -> Any:
    triple, cpu, features = _host()
    return binding.Target.from_triple(triple).create_target_machine(cpu, features, opt=2, jit=True)


def _compile(source: str) -> bytes:
    machine = _target_machine()
    module = binding.parse_assembly(source)
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    module.verify()
    options = binding.create_pipeline_tuning_options(speed_level=2)
    options.loop_unrolling = options.loop_interleaving = False
    passes = binding.create_pass_builder(machine, options)
    passes.getModulePassManager().run(module, passes)
    return bytes(machine.emit_object(module))
