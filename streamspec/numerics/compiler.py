"""numba's compiler, without the work that kernels do not need.

numba optimises each function three times and makes machine code of it, and does both again in every
function that calls it. Here a kernel is first linked with the parts that it calls, and then
optimised once. These are subclasses and copies, so a user's own functions are compiled as ever.
"""

import copy
import gc
from functools import cache
from types import FunctionType
from typing import Any

from llvmlite import binding
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

from streamspec.numerics.primitives import BUILTINS, stand_in


class _Library(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout


class _PartLibrary(_Library):
    """Code that never runs by itself, and is only linked into kernels."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class _KernelLibrary(_Library):
    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if function.name.startswith("_ZN7cpython"):  # it only unpacks the arguments
                function.attributes.add("noinline")
                function.attributes.add("optnone")
        super().add_ir_module(module)

    def _optimize_final_module(self) -> None:
        module = self._final_module
        # A part that is shared by name would run as whichever kernel was loaded first has it.
        for function in module.functions:
            if function.linkage == binding.Linkage.linkonce_odr and function.name.startswith("_ZN"):
                function.linkage = "internal"
        # Reference counts must be out of the loops before those can be vectorised.
        first = binding.create_new_module_pass_manager()
        first.add_global_dead_code_eliminate_pass()
        first.add_sroa_pass()
        first.add_simplify_cfg_pass()
        first.add_instruction_combine_pass()
        first.add_refprune_pass()
        first.run(module, self._codegen._pass_builder())
        full, builder = self._codegen._module_pass_manager()
        full.run(module, builder)


class PartCompiler(Compiler):
    def compile_extra(self, function: Any) -> Any:
        context = self.state.targetctx  # this compilation's own copy
        self.state.library = self._library(context.codegen(), function.__qualname__)
        context._internal_codegen, context.cached_internal_func = _for_parts(context.codegen())
        return super().compile_extra(_with_cheaper_names(function))

    def define_pipelines(self) -> Any:
        # As an option, this would have a helper compiled once for kernels and once for helpers.
        self.state.flags.no_cpython_wrapper = isinstance(self.state.library, _PartLibrary)
        return super().define_pipelines()

    def _library(self, codegen: Any, name: str) -> Any:
        return _for_parts(codegen)[0].create_library(name)


class KernelCompiler(PartCompiler):
    def compile_extra(self, function: Any) -> Any:
        collecting = gc.isenabled()
        gc.disable()  # nearly all that is made here lives to the end
        try:
            return super().compile_extra(function)
        finally:
            if collecting:
                gc.enable()

    def _library(self, codegen: Any, name: str) -> Any:
        library = _KernelLibrary(codegen, name)
        library.enable_object_caching()
        return library


@cache
def _for_parts(codegen: Any) -> tuple[Any, dict[Any, Any]]:
    """A code generator that makes parts, and a store for those of numba's own that it has made."""
    codegen = copy.copy(codegen)
    codegen._library_class = _PartLibrary
    codegen.set_env = lambda name, environment: None
    return codegen, {}


def _with_cheaper_names(function: Any) -> Any:
    """The same code, which sees our primitives, and any kernel that it calls as a part."""
    names = BUILTINS | function.__globals__
    for name in names.keys() & function.__code__.co_names:
        names[name] = stand_in(getattr(names[name], "py_func", names[name]))
    return FunctionType(function.__code__, names, None, function.__defaults__, function.__closure__)
