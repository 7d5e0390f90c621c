"""Numba's compiler, made to optimise each kernel once.

Numba treats every function as a program of its own: it links in all that the function calls,
optimises the whole and generates machine code. A step five calls deep goes through LLVM six times,
and only the last result ever runs. Here a step stays as intermediate code until a kernel needs it.
"""

import gc
from collections.abc import Iterator
from types import SimpleNamespace
from typing import Any

from llvmlite import binding
from numba.core import codegen, compiler

# Passes for what kernels do not contain: closures, `with`, array expressions, parallel loops,
# unrolled tuples and functions that Numba itself inlines. LLVM does the inlining.
_IDLE_PASSES = frozenset(
    (
        *("with_lifting", "inline_closure_likes", "make_function_op_code_to_jit_function"),
        *("inline_inlinables", "find_literally", "literal_unroll", "LiteralPropagation"),
        *("nopython_rewrites", "dump_parfor_diagnostics"),
    )
)


class _StepLibrary(codegen.JITCodeLibrary):  # type: ignore[misc]
    """A step's own code, and the libraries that it calls. It never becomes machine code."""

    codegen = SimpleNamespace(set_env=lambda *_: None)  # there is no variable to set

    def finalize(self) -> None:
        self._finalized = True

    def _get_module_for_linking(self) -> Any:
        """For a caller that Numba compiles in its usual way."""
        module = self._final_module.clone()
        _link_callees(module, self)
        _set_linkage(module, binding.Linkage.linkonce_odr, set())
        return module

    def get_pointer_to_function(self, _name: str) -> int:
        self._ensure_finalized()
        return 0


class _KernelLibrary(codegen.JITCodeLibrary):  # type: ignore[misc]
    """A kernel with one copy of each step that it reaches."""

    def finalize(self) -> None:
        own = {function.name for function in self.get_defined_functions()}
        _link_callees(self._final_module, self)
        _set_linkage(self._final_module, binding.Linkage.linkonce_odr, own)
        self._optimize_final_module()
        # Hidden only now: LLVM would inline every hidden step that has one caller, whatever its
        # size. Hidden at all, since names that another process made up can clash with ours.
        _set_linkage(self._final_module, binding.Linkage.internal, own)
        self._final_module.verify()
        self._finalize_final_module()


def _link_callees(module: Any, caller: Any) -> None:
    for callee in _reached(caller, set()):
        is_step = isinstance(callee, _StepLibrary)
        code = callee._final_module if is_step else callee._get_module_for_linking()
        module.link_in(code, preserve=True)


def _set_linkage(module: Any, linkage: Any, but_for: set[str]) -> None:
    for function in module.functions:
        if not function.is_declaration and function.name not in but_for:
            function.linkage = linkage


def _reached(library: Any, seen: set[Any]) -> Iterator[Any]:
    for callee in library._linking_libraries:
        if callee not in seen:
            seen.add(callee)
            yield callee
            if isinstance(callee, _StepLibrary):  # any other has what it calls inside it
                yield from _reached(callee, seen)


class KernelCompiler(compiler.CompilerBase):  # type: ignore[misc]
    """The `pipeline_class` of kernels and of steps, which differ in having no Python wrapper."""

    def define_pipelines(self) -> list[Any]:
        """Numba's usual passes, without the idle ones, into one of the libraries above."""
        state = self.state
        kind = _StepLibrary if state.flags.no_cpython_wrapper else _KernelLibrary
        state.library = kind(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        passes = compiler.DefaultPassBuilder.define_nopython_pipeline(state)
        passes.passes = [entry for entry in passes.passes if entry[0].name() not in _IDLE_PASSES]
        passes.finalize()
        return [passes]

    def compile_extra(self, function: Any) -> Any:
        """Compile with no garbage collection: nearly all that the compiler makes is kept."""
        was_collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if was_collecting:
                gc.enable()
