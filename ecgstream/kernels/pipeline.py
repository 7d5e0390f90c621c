"""Numba's half of compiling, from bytecode to LLVM's code, without what kernels do not need."""

import gc
from functools import cache, partial
from typing import Any

from numba.core import cgutils, compiler, compiler_machinery, ir, lowering, typed_passes, types

from ecgstream.kernels.linking import KernelLibrary, StepLibrary

# Passes for what kernels do not contain: closures, `with`, array expressions, parallel loops,
# unrolled tuples and functions that Numba itself inlines. LLVM does the inlining.
_IDLE_PASSES = frozenset(
    (
        *("with_lifting", "inline_closure_likes", "make_function_op_code_to_jit_function"),
        *("inline_inlinables", "find_literally", "literal_unroll", "LiteralPropagation"),
        *("nopython_rewrites", "dump_parfor_diagnostics"),
        "ir_legalization",  # it marks where each variable dies, so that its memory can be freed
    )
)


class _Typing:
    """Numba's typing context, with a memory. It would work out each `int64 + int64` many times."""

    def __init__(self, context: Any) -> None:
        self._context = context
        self._signatures: dict[Any, Any] = {}
        self.resolve_getattr = cache(context.resolve_getattr)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, args: Any, kws: Any) -> Any:
        if kws:
            return self._context.resolve_function_type(function, args, kws)
        key = (function, *args)
        if self._signatures.get(key) is None:
            self._signatures[key] = self._context.resolve_function_type(function, args, kws)
        return self._signatures[key]


_typing = cache(_Typing)


class _Lower(lowering.Lower):  # type: ignore[misc]
    """Without the code that counts references, since there is no heap."""

    def pre_lower(self) -> None:
        """Keep a step with a `for` loop out of line, where it is vectorised once, and better."""
        super().pre_lower()
        has_loop = any(any(block.find_exprs("iternext")) for block in self.blocks.values())
        if has_loop and not self.flags.forceinline:
            self.function.attributes.add("noinline")

    def incref(self, _kind: Any, _value: Any) -> None:
        pass

    def decref(self, _kind: Any, _value: Any) -> None:
        pass

    def lower_binop(self, result_type: Any, expr: Any, operator: Any) -> Any:
        """Numba would work out the types of integer arithmetic a second time."""
        typed, cast = self.fndesc.calltypes[expr], partial(self.context.cast, self.builder)
        if expr.static_rhs is not ir.UNDEFINED or not set(typed.args) <= types.integer_domain:
            return super().lower_binop(result_type, expr, operator)
        operands = [
            cast(self.loadvar(operand.name), self.typeof(operand.name), kind)
            for operand, kind in zip((expr.lhs, expr.rhs), typed.args, strict=True)
        ]
        typing = _typing(self.context.typing_context)
        function = typing.resolve_value_type(operator)
        signature = typing.resolve_function_type(function, typed.args, {})
        result = self.context.get_function(function, signature)(self.builder, operands)
        return cast(result, typed.return_type, result_type)

    def alloca_lltype(self, name: str, lltype: Any, datamodel: Any = None) -> Any:
        return cgutils.alloca_once(self.builder, lltype, name=name)  # with no note for a debugger


@compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):  # type: ignore[misc]
    _name = "ecgstream_lowering"
    lowering_class = _Lower


class KernelCompiler(compiler.CompilerBase):  # type: ignore[misc]
    """The `pipeline_class` of kernels and of steps, which differ in having no Python wrapper."""

    def define_pipelines(self) -> list[Any]:
        """Numba's usual passes, without the idle ones, into a library of our own."""
        state = self.state
        state.typingctx = _typing(state.typingctx)
        kind = StepLibrary if state.flags.no_cpython_wrapper else KernelLibrary
        state.library = kind(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        passes = compiler.DefaultPassBuilder.define_nopython_pipeline(state)
        passes.passes = [
            (_Lowering if each is typed_passes.NativeLowering else each, description)
            for each, description in passes.passes
            if each.name() not in _IDLE_PASSES
        ]
        passes.finalize()
        return [passes]

    def compile_extra(self, function: Any) -> Any:
        """Compile with no garbage collection: nearly all that the compiler makes is kept."""
        was_collecting = gc.isenabled()
        gc.disable()
        try:
            result = super().compile_extra(function)
            if isinstance(result.library, KernelLibrary):  # a `print` in a step needs this
                for each in result._find_referenced_environments():
                    result.library.codegen.set_env(each.env_name, each)
            return result
        finally:
            if was_collecting:
                gc.enable()
