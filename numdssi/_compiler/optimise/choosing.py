"""Decides which loops and voices are vectorised, and records why."""

from numdssi._model.errors import Where
from numdssi._model.targets import LEVELS, Level

from .. import markers
from .analyses.places import Kind, address_of
from .emitting.runs import RunWriter
from .emitting.voices import Ensemble, never_together, voice_lanes
from .emitting.writer import Writer
from .explain import Explanation, line_of
from .ir.assembly import Function, Module
from .ir.flow import Flow, Loop
from .ir.graph import Unsupported
from .pipeline import Pipeline
from .planning.converting import convert_loop, convert_step
from .planning.plan import Memos, Mode, Plan
from .scalar.unrolling import is_cold
from .tiles import blocks_in_use

TYPICAL = LEVELS["x86_64"][1]  # unrolling is decided once, for all levels


class _Chooser:
    def __init__(
        self,
        pipeline: Pipeline,
        module: Module,
        function: Function,
        level: Level,
        notes: Explanation,
        tick: Where | None,
        memos: Memos | None,
    ) -> None:
        self.module, self.function, self.level, self.notes, self.tick = module, function, level, notes, tick
        self.pipeline, self.flow, self.memos = pipeline, Flow(function), memos
        calls = [each for each in function.instructions() if each.op == "call"]
        self.renders = {module.where(each) for each in calls if each.parts.detail.startswith(markers.ALONE)} - {None}
        self.in_use = blocks_in_use(function)
        for call in (each for each in calls if each.parts.detail.startswith(markers.TILES)):
            notes.add(module.where(call), "array statement vectorised, in tiles", level, level.lanes)
        self.events = set() if tick else _pointers_into_events(function)

    def within(self, loops: list[Loop]) -> list[Plan]:
        return [each for loop in loops if loop.header in self.in_use for each in self._choose(loop)]

    def _attempt(self, loop: Loop, mode: Mode, where: Where | None) -> Plan:
        plan = convert_loop(self.module, self.function, self.flow, loop, self.level, mode)
        plan.memos = self.memos
        try:
            return self.pipeline.plan(plan, where and str(where))
        finally:
            if plan.unscanned:
                self.notes.unscanned(where, self.level, plan.unscanned)

    def _choose(self, loop: Loop) -> list[Plan]:
        """The outermost loop of a nest that can be vectorised is."""
        is_voice = self.tick and not loop.parent
        where = self.tick if is_voice else line_of(self.module, self.function, loop)
        subject = "for a few voices, tick" if is_voice else "loop"
        body = self.function.body(loop.blocks)
        if where in self.renders:  # of the toolkit's own loops, only the search for sounding voices is worth it
            if loop.children or not any(each.parts.detail == markers.OPAQUE for each in body if each.op == "call"):
                return self.within(loop.children)
            where = None
        if is_cold(self.function, loop) and not loop.children:
            return []
        if any(each.op == "load" and not self.events.isdisjoint(each.uses) for each in body):
            self.notes.refused(where, subject, self.level, Unsupported("it goes through events"))
            return self.within(loop.children)
        try:
            plan = self._attempt(loop, Mode.VECTOR, where)
        except Unsupported as obstacle:
            self.notes.refused(where, subject, self.level, obstacle)
            try:
                return self.within(loop.children) or [self._attempt(loop, Mode.SCALAR, where)]
            except Unsupported:
                return []
        recurrences = [each.where for each in plan.recurrent]
        self.notes.vectorised(where, subject, self.level, self.level.lanes, recurrences, plan.region.detours)
        for cascade in plan.cascades:
            self.notes.add(cascade.output.where, "filters in series run side by side, each just behind the last")
        for scan in plan.scans:
            self.notes.scanned(where, self.level, scan.system)
        for child in plan.region.inner_loops:
            self.notes.add(line_of(self.module, self.function, child), "loop runs on the vectors of the loop around it")
        return [plan, *self.within([child for child in loop.children if child not in plan.region.inner_loops])]


def _pointers_into_events(kernel: Function) -> set[str]:
    pointers = {each.text for each in kernel.parameters[1:] if each.type == "ptr"}
    derived = [each for each in kernel.instructions() if each.op in ("getelementptr", "phi", "select")]
    while more := {each.name for each in derived if not pointers.isdisjoint(each.uses)} - pointers:
        pointers |= more
    return pointers


def vectorise_loops(
    pipeline: Pipeline,
    module: Module,
    function: Function,
    level: Level,
    notes: Explanation,
    tick: Where | None,
    memos: Memos | None = None,
) -> float | None:
    """`tick` is given for the function that plays one voice. Returns its cycles per sample, if they can be told."""
    chooser, writer = _Chooser(pipeline, module, function, level, notes, tick, memos), Writer(function)
    plans = chooser.within(chooser.flow.loops)
    for plan in plans:
        RunWriter(plan, writer).write()
    return next((plan.cycles for plan in plans if tick and plan.loop and not plan.loop.parent), None)


def vectorise_voices(
    pipeline: Pipeline,
    module: Module,
    step: Function,
    level: Level,
    notes: Explanation,
    tick: Where,
    alone_cycles: float | None,
) -> list[Function]:
    try:
        plan = pipeline.plan(convert_step(module, step, level), str(tick))
    except Unsupported as obstacle:
        notes.refused(tick, "across voices, tick", level, obstacle)
        return [never_together(step)]
    notes.vectorised(tick, "across voices, tick", level, voice_lanes(level), (), plan.region.detours)
    return Ensemble(plan).functions(alone_cycles)


def is_for_lanes(pipeline: Pipeline, module: Module, function: Function, flow: Flow, loop: Loop) -> bool:
    """Whether a loop updates the independent members of a bank, which lanes do faster than unrolled code."""
    try:
        plan = pipeline.plan(convert_loop(module, function, flow, loop, TYPICAL, Mode.VECTOR))
    except Unsupported:
        return False
    stores = [address_of(each) for each in plan.graph.all_effects("store")]
    are_members = all(plan.aliases.places[each].kind is Kind.STATE or plan.shapes[each].stride for each in stores)
    return bool(stores) and not plan.recurrent and are_members
