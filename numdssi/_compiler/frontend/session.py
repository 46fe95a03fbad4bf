"""One build: compiles each of the author's functions once for each set of argument types."""

import contextlib
import functools
import inspect
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba.core import compiler, errors, typed_passes, types, typing, untyped_passes
from numba.core.base import BaseContext
from numba.core.compiler import CompileResult
from numba.core.compiler_machinery import PassManager, register_pass

from numdssi._model import spec
from numdssi._model.errors import Error, Where

from . import binding, diagnosis
from .constants import Baked
from .fusion.inlining import InlinedCall
from .kinds import Call, Known, Mistake, StructType
from .lines import Lines
from .lowering import Lower
from .objects import specialising, writing
from .objects.kinds import ObjectType, World
from .preparing import Prepare, Translate, prepared
from .target import DEEPEST_CALLS, descriptor
from .typer import Typer
from .variables import lists

_MOST_NESTED_USES = 64  # with other types each time, as a method of the nodes of a tree has


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.BaseNativeLowering):
    _name = "numdssi_lowering"
    lowering_class = Lower


@register_pass(mutates_CFG=True, analysis_only=False)
class _Inference(typed_passes.NopythonTypeInference):
    """Numba finds all the errors of a function, and raises only the first."""

    _name = "numdssi_inference"

    def run_pass(self, state: Any) -> bool:
        try:
            return bool(super().run_pass(state))
        except errors.TypingError as error:
            if "Can't return function object" in str(error):  # its last check; the type alone says which function
                return True
            with contextlib.suppress(Exception):
                given = state.typingctx, state.targetctx, state.func_ir, state.args, state.return_type, state.locals
                error.all_errors = typed_passes.type_inference_stage(*given, raise_errors=False).typing_errors
                error.all_errors = [each for each in error.all_errors if "Undecided type" not in str(each)]
            raise


class Session:
    def __init__(self) -> None:
        self.baked, self.lines, self.mistakes = Baked(), Lines(), diagnosis.Mistakes()
        self._compiled: dict[
            tuple[Callable[..., Any], tuple[types.Type, ...], bool], CompileResult | Mistake | None
        ] = {}
        """None while it is under way."""
        self._under_way: list[Callable[..., Any]] = []
        self._list_widths: list[lists.Widths] = [{}]
        self.unwinds = False
        """Whether the code now being compiled must let go of its arrays when it faults."""
        self.ticks: dict[str, Where] = {}
        self.notes: dict[tuple[Where, str], None] = {}
        self.world: World | None = None
        """The baked objects of the plugin that is being compiled, if it has any."""

    def widen(self, owner: StructType, name: str, wider: spec.Collection) -> bool:
        """Whether the plugin will be compiled again, with a field's collection made wider."""
        return isinstance(owner, ObjectType) and writing.widen(owner, name, wider)

    @property
    def list_widths(self) -> lists.Widths:
        """Those of the function now being compiled."""
        return self._list_widths[-1]

    def pipeline(self, typingctx: typing.Context, targetctx: BaseContext, *arguments: object) -> compiler.CompilerBase:
        """Numba calls this in place of a compiler class."""
        return _Pipeline(Typer(typingctx, self), targetctx, *arguments)

    def explained(self, function: Any, compile_it: Callable[[], CompileResult]) -> CompileResult:
        try:
            return compile_it()
        except (Error, errors.ForceLiteralArg):
            raise
        except Exception as error:  # Numba also fails with assertions and the like on code that it does not support
            raise self.mistakes.explain_all(error, function) from error

    def _compile(self, function: Any, kinds: tuple[types.Type, ...]) -> CompileResult:
        key = function, kinds, self.world is not None
        if self._compiled.get(key, True) is None or self._under_way.count(function) > _MOST_NESTED_USES:
            raise Mistake(f"{function.__name__} calls itself, which could overflow the host's stack", "Use a loop.")
        if len(self._under_way) >= DEEPEST_CALLS:
            cause = f"this call is nested more than {DEEPEST_CALLS} deep, which is the limit"
            raise Mistake(cause, "Call the functions one after another, or in a loop.")
        if key not in self._compiled:
            self._compiled[key] = None
            self._under_way.append(function)
            try:
                self._compiled[key] = self.explained(function, lambda: self._run_numba(function, kinds))
            except Mistake as mistake:
                self._compiled[key] = mistake
            finally:
                self._under_way.pop()
        result = self._compiled[key]
        if isinstance(result, Mistake):
            raise result
        return result

    def _run_numba(self, function: Any, kinds: tuple[types.Type, ...]) -> CompileResult:
        flags = compiler.Flags()
        flags.nrt = flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
        flags.error_model = "numpy"
        typer = Typer(descriptor.typing_context, self)
        specialise = functools.partial(specialising.specialised, typer, function, kinds) if self.world else None
        clone = prepared(function, _class_of(kinds[0]) if kinds else None, specialise)
        contexts = descriptor.typing_context, descriptor.target_context
        self._list_widths.append({})
        try:
            while True:
                with contextlib.suppress(lists.Narrow):
                    return compiler.compile_extra(
                        *contexts, clone, kinds, None, flags, {}, pipeline_class=self.pipeline
                    )
        finally:
            self._list_widths.pop()

    def call(
        self, typer: Typer, function: Any, arguments: Sequence[types.Type], keywords: dict[str, types.Type]
    ) -> Call:
        given = [*arguments, *keywords.values()]
        given = specialising.argument_types(function, given, keywords) if self.world else [*map(types.unliteral, given)]
        parts = binding.parameters(typer, function, given, list(keywords))
        compiled = self._compile(function, tuple(part.return_type for part in parts))
        result = compiled.signature.return_type
        if isinstance(result, types.IteratorType) and not isinstance(result, types.Generator):
            raise Mistake(
                f"{function.__name__} returns an iterator, which cannot outlive it", "Loop, and yield each item."
            )

        def emit(lower: Lower, values: Sequence[ir.Value]) -> ir.Value:
            lower.library.add_linking_library(compiled.library)
            passed = [part.emit(lower, values) for part in parts]
            return lower.context.call_internal(lower.builder, compiled.fndesc, compiled.signature, passed)

        call = Call(result, given, emit, compiled.metadata["writes"])
        call.designs = None if keywords else compiled.metadata["designs"]
        call.gives_numpy = compiled.metadata["gives numpy"]
        if compiled.metadata["size if inlined"] and not function.__code__.co_flags & inspect.CO_VARARGS:
            call.inlined = InlinedCall(compiled, parts, given)
        return call


def _class_of(kind: types.Type) -> type | None:
    if isinstance(kind, StructType):
        return kind.struct.cls
    value = kind.value if isinstance(kind, Known) else None
    return value if value is None or isinstance(value, type) else type(value)


class _Pipeline(compiler.CompilerBase):
    def define_pipelines(self) -> list[PassManager]:
        self.state.metadata["typer"] = self.state.typingctx
        passes = PassManager("numdssi")
        for each, description in compiler.DefaultPassBuilder.define_untyped_pipeline(self.state).passes:
            if each is untyped_passes.ReconstructSSA:
                passes.add_pass(Prepare)
            if each is not untyped_passes.InlineInlinables:  # LLVM inlines everything, and keeps the lines
                passes.add_pass(Translate if each is untyped_passes.TranslateByteCode else each, description)
        for each in (
            _Inference,
            typed_passes.PreLowerStripPhis,
            typed_passes.InlineOverloads,
            typed_passes.IRLegalization,
            _Lowering,
            typed_passes.NoPythonBackend,
        ):
            passes.add_pass(each)
        passes.finalize()
        return [passes]
