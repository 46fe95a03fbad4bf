"""From the front end's IR to optimised IR for each CPU level.

LLVM simplifies the code, but the vectorising is ours, because it has to get past bounds checks, recurrences and delay
lines. `pipeline` lists the passes. None changes a result, except `order-sums`, the sums of `find-reductions`,
`find-scans`, and the two that choose float64 functions.
"""

import functools
import warnings
from collections.abc import Mapping, Sequence

import llvmlite.binding as llvm

from numdssi._model import targets
from numdssi._model.errors import Where
from numdssi._model.layout import Layout
from numdssi._model.spec import PluginSpec
from numdssi._model.targets import Level

from .. import markers, switches
from . import tiles
from .choosing import TYPICAL, is_for_lanes, vectorise_loops, vectorise_voices
from .emitting.lanes import SPARE_DEFINITION
from .emitting.voices import never_together, voice_lanes
from .emitting.writer import UNROLL_DEFINITION
from .explain import Explanation, line_of
from .ir import assembly
from .nests.choosing import Nests
from .nests.lengths import fields_of, stored_lengths
from .pipeline import CHEAPEN, FLATTEN, INLINE_FLOAT64, ORDER_SUMS, SHORTEN_FLOAT64, UNROLL, VECTORISE, Pipeline
from .planning.plan import Memos
from .scalar import references, simplifying, standins, support, temporaries
from .scalar.audit import audit
from .scalar.cheapening import cheapen
from .scalar.precision import inline_float64, shorten_float64
from .scalar.sums import order_sums
from .scalar.unrolling import mark_short_loops

_DEEPEST_UNROLLING = 2
_REWRITES = (
    (INLINE_FLOAT64, inline_float64),
    (SHORTEN_FLOAT64, shorten_float64),
    (ORDER_SUMS, order_sums),
    (CHEAPEN, cheapen),
)


class VectoriserWarning(RuntimeWarning):
    pass


def instantiation_module(
    texts: Sequence[str], entries: Mapping[str, PluginSpec], files: Sequence[str], level: Level
) -> llvm.ModuleRef:
    module = simplifying.simplified(
        simplifying.linked(texts, standins.INSTANTIATION, entries, level, inline=False), level, files, 1
    )
    audit(module, entries, is_audio=False)
    return _finished(module.text(), level, speed=1)


def _finished(text: str, level: Level, speed: int = 2) -> llvm.ModuleRef:
    text = assembly.without_lines(text)
    text = support.defining(text, tiles.definitions(text, level))
    module = targets.parse(support.completed(text, level, voice_lanes(level)), level)
    module.verify()
    targets.optimise(module, level, speed=speed)
    return module


class AudioCode:
    """The audio kernels, audited and simplified as far as can be done for all levels at once."""

    def __init__(
        self,
        texts: Sequence[str],
        entries: Mapping[str, PluginSpec],
        files: Sequence[str],
        ticks: Mapping[str, Where],
        baseline: Level,
        instantiation: llvm.ModuleRef | None = None,
        baked: Mapping[str, bytes] | None = None,
    ) -> None:
        stored = stored_lengths(assembly.Module(str(instantiation or "")))
        self._fields = {symbol: fields_of(spec, stored, baked or {}) for symbol, spec in entries.items()}
        self._nests = Nests(self._fields)
        self._baseline, self._files = baseline, files
        self.explanation, self._pipeline = Explanation(), Pipeline(switches.current())
        self._state_sizes = {
            symbol: Layout.of(spec).size for symbol, spec in entries.items() if symbol.endswith(".run")
        }
        self.memo_sizes = dict.fromkeys(self._state_sizes, 0)
        """For each `run` kernel, the bytes that it needs after the state block at any level that has been built."""
        counts = temporaries.needs_counts(texts)
        linked = simplifying.linked(texts, temporaries.definitions(counts), entries, baseline, inline=True)
        module = simplifying.simplified(linked, baseline, files)
        if counts:
            references.prune(module)
            module = self._simplified(module.text())
        audit(module, entries, is_audio=True)
        self.scratch = {symbol: references.scratch_needed(module, symbol) for symbol in entries}
        self._ticks = ticks = {name: where for name, where in ticks.items() if name in module.functions}
        module = self._unrolled(module) if self._pipeline.runs(UNROLL) else module
        for function in module.functions.values():
            self._pipeline.show(UNROLL, function.name, function.__str__)
            for name, rewrite in _REWRITES:
                if self._pipeline.runs(name):
                    rewrite(function)
                self._pipeline.show(name, function.name, function.__str__)
            self.explanation.find_float64(module, function, everywhere=function.name in ticks)
        module = assembly.Module(support.declaring_maths(module.text()), files)
        self._with_steps = module
        self._text = self._with_steps_inlined(module).text() if ticks else module.text()

    def _unrolled(self, module: assembly.Module) -> assembly.Module:
        # Always with every pass, so that turning one off does not change which sums are fused.
        stays_a_loop = functools.partial(is_for_lanes, Pipeline(switches.Switches()))
        for _ in range(_DEEPEST_UNROLLING):
            if not (unrolled := mark_short_loops(module, stays_a_loop, Nests(self._fields).kept(module, TYPICAL))):
                break
            for function, loop in unrolled:
                self.explanation.add(line_of(module, function, loop), "loop unrolled into the code around it")
            module = self._simplified(module.text())
        return module

    def _simplified(self, text: str) -> assembly.Module:
        return simplifying.simplified(targets.parse(text, self._baseline), self._baseline, self._files)

    def _with_steps_inlined(self, module: assembly.Module) -> assembly.Module:
        """Only after ordering the sums, so that a voice rounds alike whether it plays alone or with others."""
        for name in self._ticks:
            step = module.functions[name]
            step.header = simplifying.with_attributes(step.header, "internal", "alwaysinline")
        return self._simplified(support.defining(module.text(), {markers.MIX: support.MIX}))

    def module(self, level: Level, exports: Mapping[str, str]) -> llvm.ModuleRef:
        """`exports` gives the kernels to keep, and the symbol of each."""
        try:
            return self._module(level, exports, self._pipeline.runs(VECTORISE))
        except Exception as error:  # a fault of ours should cost the author speed, not the build
            cause = f"{type(error).__name__}: {str(error).strip().partition(chr(10))[0]}"
            message = (
                f"numdssi's vectoriser failed for {level.name}, so that code is scalar ({cause}). Please report this."
            )
            warnings.warn(message, VectoriserWarning, stacklevel=1)
            return self._module(level, exports, is_vectorised=False)

    def _module(self, level: Level, exports: Mapping[str, str], is_vectorised: bool) -> llvm.ModuleRef:
        module = assembly.Module(self._text, self._files)
        module.other += [SPARE_DEFINITION, UNROLL_DEFINITION]
        ensembles = []
        for name, function in module.functions.items():
            if function.plays_a_voice:
                ensembles += self._voices(module, function, level, is_vectorised)
            elif (name in exports or name.startswith(markers.VECTOR_KERNEL)) and is_vectorised:
                if self._pipeline.runs(FLATTEN):
                    self._nests.flatten(module, function, level, self.explanation)
                    self._pipeline.show(FLATTEN, f"{name} for {level.name}", function.__str__)
                self._loops(module, function, level)
            linkage, inlining = ("hidden", "") if name in exports else ("internal", "noinline")
            header = simplifying.with_attributes(function.header, linkage, f"{inlining} nounwind")
            function.header = header.replace(f"@{name}(", f"@{exports.get(name, name)}(")
        for function in (*module.functions.values(), *ensembles):
            self._pipeline.show(VECTORISE, f"{function.name} for {level.name}", function.__str__)
        return _finished(support.defining(module.text(), {each.name: str(each) for each in ensembles}), level)

    def _loops(self, module: assembly.Module, function: assembly.Function, level: Level) -> None:
        start = self._state_sizes.get(function.name, 0)
        memos = Memos(start) if start else None
        vectorise_loops(self._pipeline, module, function, level, self.explanation, None, memos)
        if memos:
            self.memo_sizes[function.name] = max(self.memo_sizes[function.name], memos.end - start)

    def _voices(
        self, module: assembly.Module, alone: assembly.Function, level: Level, is_vectorised: bool
    ) -> list[assembly.Function]:
        step = self._with_steps.functions[alone.name.replace(markers.ALONE, markers.STEP)]
        if not is_vectorised:
            return [never_together(step)]
        cycles = vectorise_loops(self._pipeline, module, alone, level, self.explanation, tick := self._ticks[step.name])
        return vectorise_voices(self._pipeline, self._with_steps, step, level, self.explanation, tick, cycles)
