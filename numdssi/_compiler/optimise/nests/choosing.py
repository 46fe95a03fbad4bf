"""Decides which loops are flattened, and how many samples make a group."""

import collections
import contextlib
from collections.abc import Iterator, Mapping

from numdssi._model.targets import Level

from ... import markers
from ..emitting.writer import Writer
from ..explain import Explanation, line_of
from ..ir.assembly import SIZES, Function, Module
from ..ir.flow import Flow, Loop, postorder
from ..ir.graph import Unsupported
from ..scalar.unrolling import is_cold
from ..tiles import blocks_in_use
from .lengths import Fields
from .tracing import Trace
from .writing import Group, write_groups

_FEWEST_ELEMENTS = 12  # fewer are better unrolled, with the vectors over time
_LEAST_USE_OF_LANES = 0.35
# In vector operations, which is what the build's time goes by.
_LARGEST_SAMPLE, _LARGEST_GROUP, _LARGEST_FUNCTION = 2500, 1000, 8000
_COST_OF_A_LOOP = 30
_LARGEST_ELEMENT, _WIDEST_STRIDE = 150, 4
_WORTHWHILE = 0.75
_GROUPS = (4, 2)


def _works_on_arrays(function: Function, loop: Loop) -> bool:
    """Whether a loop holds another, and stores floats in that or copies arrays."""
    inner = (each for child in loop.children for each in function.body(child.blocks))
    stores = any(each.op == "store" and each.parts.type in ("float", "double") for each in inner)
    copies = any(each.parts.detail.startswith("llvm.mem") for each in function.body(loop.blocks))
    return stores or (copies and bool(loop.children))


def _is_elementwise(function: Function, loop: Loop) -> bool:
    """Whether it is an innermost loop that stores floats, and carries nothing but its counter."""
    body, phis = function.body(loop.blocks), function.blocks[loop.header].phis
    stores = any(each.op == "store" and each.parts.type in ("float", "double") for each in body)
    is_plain = not loop.children and len(body) <= _LARGEST_ELEMENT and not is_cold(function, loop)
    return is_plain and stores and [each.parts.type for each in phis] == ["i64"]


class Nests:
    """For one module, whose names are the same at every level, so that a loop is traced only once."""

    def __init__(self, fields: Mapping[str, Fields]) -> None:
        self._fields = fields
        self._traces: dict[tuple[str, str, int], Trace | Unsupported] = {}
        self._sizes: collections.Counter[tuple[str, Level]] = collections.Counter()

    def kept(self, module: Module, level: Level) -> set[tuple[str, str]]:
        """The functions' blocks that are likely to be flattened, and so must not be unrolled."""
        return {
            (name, label)
            for name, function in module.functions.items()
            for loop, _ in self._chosen(module, function, Flow(function).loops, level, None)
            for label in loop.blocks
        }

    def flatten(self, module: Module, function: Function, level: Level, notes: Explanation) -> None:
        writer = Writer(function)
        for loop, groups in [*self._chosen(module, function, Flow(function).loops, level, notes)]:
            lines = [line_of(module, function, each) for each in postorder([loop], lambda each: each.children)]
            notes.flattened(lines[-1], lines[:-1], level, map(module.where, function.body(loop.blocks)))
            write_groups(groups, loop, writer)

    def _chosen(
        self, module: Module, function: Function, loops: list[Loop], level: Level, notes: Explanation | None
    ) -> Iterator[tuple[Loop, list[Group]]]:
        """The outermost that can be. With no notes it is a trial."""
        in_use = blocks_in_use(function) if loops and function.name in self._fields else ()
        for loop in (each for each in loops if each.header in in_use):
            if loop.is_simple and _works_on_arrays(function, loop):
                try:
                    yield loop, self._groups(module, function, loop, level, alone=not notes)
                    continue
                except (Unsupported, RecursionError) as error:
                    if notes and isinstance(error, Unsupported):
                        notes.unflattened(line_of(module, function, loop), level, error)
            elif notes and loop.is_simple and _is_elementwise(function, loop):
                with contextlib.suppress(Unsupported, RecursionError):
                    yield loop, [self._interleaved(module, function, loop, level)]
            yield from self._chosen(module, function, loop.children, level, notes)

    def _trace(self, module: Module, function: Function, loop: Loop, count: int) -> Trace:
        if (key := (function.name, loop.header, count)) not in self._traces:
            try:
                self._traces[key] = Trace(module, function, loop, self._fields[function.name], count)
            except Unsupported as obstacle:
                self._traces[key] = obstacle
        if isinstance(found := self._traces[key], Unsupported):
            raise found
        return found

    def _interleaved(self, module: Module, function: Function, loop: Loop, level: Level) -> Group:
        """A loop over complex numbers or frames of a few channels, whose parts shuffles can put in lanes."""
        regions = self._trace(module, function, loop, 1).memory.regions.values()
        strides = [scale // SIZES[each.types[each.start]] for each in regions for _, scale in each.steps]
        if not any(1 < each <= _WIDEST_STRIDE for each in strides):
            raise Unsupported("its elements do not line up in vectors")
        is_double = all(kind != "float" for each in regions for kind in each.types.values())
        trace, width = self._trace(module, function, loop, level.lanes), level.lanes // (1 + is_double)
        group = Group(trace, width, _LARGEST_GROUP)
        if group.size > _WORTHWHILE * trace.work or any(flush.epoch for flush in trace.memory.flushes):
            raise Unsupported("its elements do not line up in vectors")
        return group

    def _groups(self, module: Module, function: Function, loop: Loop, level: Level, alone: bool) -> list[Group]:
        """The largest first, and last the group of one sample."""
        trace = self._trace(module, function, loop, 1)
        stored = [term.type for flush in trace.memory.flushes for term in flush.values.values()]
        if all(len(flush.values) < _FEWEST_ELEMENTS for flush in trace.memory.flushes):
            raise Unsupported("each iteration usually writes at most a few elements")
        width = level.lanes // (2 if stored.count("double") > stored.count("float") else 1)
        room = _LARGEST_FUNCTION - self._sizes[function.name, level]
        groups = [single := Group(trace, width, 2 * _LARGEST_SAMPLE)]
        if single.size > min(room, _LARGEST_SAMPLE):
            raise Unsupported("its inner loops are too long to write out")
        if (single.size - _COST_OF_A_LOOP * len(loop.children)) * max(width * _LEAST_USE_OF_LANES, 1) > trace.work:
            raise Unsupported("its elements do not line up in vectors")
        # Stores that have to be made within a sample leave nothing for a group to save.
        is_worth_grouping = not alone and level.has_fma and not any(flush.epoch for flush in trace.memory.flushes)
        is_worth_grouping &= not any(markers.IN_TURN in op.text for op in single.body)  # a product fills the registers
        counts = [each for each in _GROUPS if each * single.size <= min(_LARGEST_GROUP, room - single.size)]
        with contextlib.suppress(Unsupported):
            if is_worth_grouping and counts:
                group = Group(self._trace(module, function, loop, counts[0]), width, 4 * _LARGEST_GROUP)
                groups[:0] = [group] * (group.size < counts[0] * single.size)
        self._sizes[function.name, level] += sum(each.size for each in groups)
        return groups
