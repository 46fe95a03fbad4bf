"""From the front end's IR to optimised IR for each CPU level.

LLVM simplifies the code, but the vectorising is ours (`samples`, `voices`), because it has to get past bounds checks,
recurrences and delay lines. Nothing here changes a result, except `shaping` and the sums of `reductions`.
"""

import re
from collections.abc import Mapping, Sequence

import llvmlite.binding as llvm

from .. import _markers, _target
from .._errors import Where
from .._spec import PluginSpec
from .._target import Level
from . import ir, passes, support
from .audit import audit
from .explain import Explanation, line_of
from .flow import Flow, Loop
from .graph import Unsupported
from .lanes import SPARE_DEFINITION
from .samples import FastLoop
from .shaping import shape
from .unrolling import is_cold, mark_short_loops
from .voices import Ensemble, never_together, voice_lanes

_DEEPEST_UNROLLING = 2


def instantiation_module(
    texts: Sequence[str], entries: Mapping[str, PluginSpec], files: Sequence[str], level: Level
) -> llvm.ModuleRef:
    module = passes.simplified(
        passes.linked(texts, support.INSTANTIATION, entries, level, inline=False), level, files, 1
    )
    audit(module, entries, is_audio=False)
    return _finished(module.text(), level, speed=1)


def _finished(text: str, level: Level, speed: int = 2) -> llvm.ModuleRef:
    module = _target.parse(support.completed(ir.without_lines(text), level, voice_lanes(level)), level)
    module.verify()
    _target.optimise(module, level, speed=speed)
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
    ) -> None:
        self._baseline, self._files = baseline, files
        self.explanation = Explanation()
        module = passes.simplified(passes.linked(texts, support.AUDIO, entries, baseline, inline=True), baseline, files)
        audit(module, entries, is_audio=True)
        self._ticks = ticks = {name: where for name, where in ticks.items() if name in module.functions}
        for _ in range(_DEEPEST_UNROLLING):
            if not (unrolled := mark_short_loops(module)):
                break
            for function, loop in unrolled:
                self.explanation.add(line_of(module, function, loop), "loop unrolled into the code around it")
            module = self._simplified(module.text())
        for function in module.functions.values():
            shape(function)
            self.explanation.find_float64(module, function, everywhere=function.name in ticks)
        module = ir.Module(support.declaring_maths(module.text()), files)
        self._with_steps = module
        self._text = self._with_steps_inlined(module).text() if ticks else module.text()

    def _simplified(self, text: str) -> ir.Module:
        return passes.simplified(_target.parse(text, self._baseline), self._baseline, self._files)

    def _with_steps_inlined(self, module: ir.Module) -> ir.Module:
        """Only after shaping, so that a voice rounds alike whether it plays alone or with others."""
        for name in self._ticks:
            step = module.functions[name]
            step.header = passes.with_attributes(step.header, "internal", "alwaysinline")
        return self._simplified(support.defining(module.text(), {_markers.MIX: support.MIX}))

    def module(self, level: Level, exports: Mapping[str, str]) -> llvm.ModuleRef:
        """`exports` gives the kernels to keep, and the symbol of each."""
        module = ir.Module(self._text, self._files)
        module.other.append(SPARE_DEFINITION)
        for name, function in module.functions.items():
            if name in exports or function.plays_a_voice:
                flow = Flow(function)
                fast = [each for loop in flow.loops for each in self._plan(module, function, flow, loop, level)]
                for each in fast:
                    each.write()
            if name in exports:
                function.header = passes.with_attributes(function.header, "hidden", "nounwind").replace(
                    f"@{name}(", f"@{exports[name]}("
                )
            else:
                function.header = passes.with_attributes(function.header, "internal", "noinline nounwind")
        ensembles = [each for name in self._ticks for each in self._ensemble(self._with_steps.functions[name], level)]
        return _finished(support.defining(module.text(), {each.name: str(each) for each in ensembles}), level)

    def _plan(self, module: ir.Module, function: ir.Function, flow: Flow, loop: Loop, level: Level) -> list[FastLoop]:
        """The outermost loop of a nest that can be vectorised is."""
        if is_cold(function, loop) and not loop.children:
            return []
        is_voice = function.plays_a_voice and not loop.parent
        where = (
            self._ticks[function.name.replace(_markers.ALONE, _markers.STEP)]
            if is_voice
            else line_of(module, function, loop)
        )
        subject = "for one or two voices, tick" if is_voice else "loop"
        if self._ticks and where and where in self._renders(module, function):
            return [each for child in loop.children for each in self._plan(module, function, flow, child, level)]
        try:
            fast = FastLoop(module, function, flow, loop, level, is_wide=True)
        except Unsupported as obstacle:
            inner = [each for child in loop.children for each in self._plan(module, function, flow, child, level)]
            self.explanation.refused(where, subject, level, obstacle)
            try:
                return inner or [FastLoop(module, function, flow, loop, level, is_wide=False)]
            except Unsupported:
                return []
        self.explanation.vectorised(
            where, subject, level, level.lanes, [each.where for each in fast.recurrences()], fast.region.detours
        )
        for child in fast.region.inner_loops:
            self.explanation.add(line_of(module, function, child), "loop runs on the vectors of the loop around it")
        rare = [child for child in loop.children if child not in fast.region.inner_loops]
        return [fast, *(each for child in rare for each in self._plan(module, function, flow, child, level))]

    def _renders(self, module: ir.Module, function: ir.Function) -> set[Where | None]:
        """The lines that call `Voices.render`, whose own loops are left as they are."""
        return {
            module.where(each)
            for each in function.instructions()
            if each.op == "call" and each.parts.detail.startswith(_markers.ALONE)
        }

    def _ensemble(self, step: ir.Function, level: Level) -> list[ir.Function]:
        where = self._ticks[step.name]
        try:
            ensemble = Ensemble(self._with_steps, step, level)
        except Unsupported as obstacle:
            self.explanation.refused(where, "across voices, tick", level, obstacle)
            return [never_together(step)]
        self.explanation.vectorised(
            where, "across voices, tick", level, voice_lanes(level), (), ensemble.region.detours
        )
        return ensemble.functions()
