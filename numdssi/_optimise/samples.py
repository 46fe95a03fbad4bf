"""Runs a loop several rounds at a time.

The loop itself stays, as the fallback. In front of it goes code that works out for how many rounds nothing unusual can
happen (no index out of range, no ring buffer wrapping, no exit) and runs those in chunks. A round that is unusual after
all is abandoned before it has changed anything, and the original loop takes over for a few rounds.
"""

from .._target import Level
from . import order
from .chunks import Chunk, Plan
from .flow import Flow, Loop
from .gathers import find_pairs
from .graph import Node, Unsupported
from .hazards import Hazards
from .ir import Function, Instruction, Module, Operand, fresh
from .lanes import Lanes
from .memory import Memory
from .narrowing import narrow
from .places import STATE, Places, address_of
from .reductions import Reduction, find_reductions
from .regions import Region
from .shapes import Shapes
from .shortening import shorten_recurrences
from .slack import slack
from .stages import Planner, Stage
from .values import Work
from .writer import Writer

_SHORTEST_RUN = 3
_LONGEST_FALLBACK = 64
_LONGEST_RUN = 1 << 40
_WORTHWHILE = 0.9
_FEW_CONDITIONAL = 16


class FastLoop:
    """Making one raises `Unsupported`, and changes nothing until `write` is called."""

    def __init__(self, module: Module, function: Function, flow: Flow, loop: Loop, level: Level, is_wide: bool) -> None:
        if not loop.is_simple:
            raise Unsupported("its branches are too tangled")
        self.function, self.loop, self.level, self.is_wide = function, loop, level, is_wide
        self.region = Region(module, function, flow, loop.blocks, loop.latches[0])
        self.region.build(loop)
        graph = self.graph = self.region.graph
        self.branch = function.blocks[loop.latches[0]].instructions[-1]
        self.exit = next((label for label in self.branch.parts.labels if label != loop.header), None)
        if self.exit and not all(label in loop.blocks for label in flow.predecessors[self.exit]):
            raise Unsupported("its branches are too tangled")
        if self.exit:
            test = self.region.value(self.branch.parts.operands[0])
            graph.results.append(test if self.branch.parts.labels[0] == self.exit else graph.negation(test))
            graph.results += [
                self.region.value(_incoming(phi, loop.latches[0])) for phi in function.blocks[self.exit].phis
            ]
        self.shapes = Shapes(graph, {})
        voice = self.region.value(function.parameters[4]) if function.plays_a_voice else None
        self.memory = Memory(graph, self.shapes, Places(function, voice))
        self.memory.prepare()
        # A phi stands for what it will be next, so one that is needed as it was takes a node of its own.
        graph.results[:] = [
            graph.pure("freeze", each.type, each) if each.op == "phi" else each for each in graph.results
        ]
        self.shapes.find_counters()
        self.shapes.find_inner_strides()
        self.ending = self._counted_exit()
        self.memory.guard()
        self.hazards = Hazards(self.memory, is_wide)
        self.plan = self._wide_plan() if is_wide else self._scalar_plan()

    def _counted_exit(self) -> Node | None:
        """The comparison that ends the loop, if it counts. Any other end is left to the fallback."""
        if not self.exit:
            return None
        leaves = self.graph.results[0]
        compare = leaves.args[0] if leaves.op == "xor" and leaves.args[1] is self.graph.true else leaves
        users = [node for node in self.graph.nodes if compare in node.inputs() and node is not leaves]
        if compare.op == "icmp" and self.shapes[compare].is_early and self.shapes[compare].is_assumed and not users:
            return compare
        self.graph.effects.append(self.graph.new("bail", "void", (leaves,)))
        self.graph.results.clear()
        return None

    def _scalar_plan(self) -> Plan:
        """One round at a time, but with its checks made beforehand and its state in registers."""
        keeps_arrays = any(phi.slot and self.memory.places[phi.slot].kind != STATE for phi in self.graph.phis)
        if (
            self.loop.children
            or self.region.detours
            or (self.region.conditional_size > _FEW_CONDITIONAL and not keeps_arrays)
        ):
            raise Unsupported("the original loop is as good")
        _, nodes = order.settle(self.graph, self.shapes)
        shorten_recurrences(self.graph, nodes, Planner(nodes, self.shapes, (), self.level).recurrent)
        early, nodes = order.settle(self.graph, self.shapes)
        planner = Planner(nodes, self.shapes, (), self.level)
        return self._plan(early, [Stage(False, nodes)], planner, {}, set())

    def _wide_plan(self) -> Plan:
        graph, shapes = self.graph, self.shapes
        for load in self.memory.accesses("load"):
            if load.parent and (shapes[load.args[0]].stride is None or self._wraps(load)):
                raise Unsupported("its inner loop is the better one to run in vectors", load.where)
        _, nodes = order.settle(graph, shapes)
        reductions = find_reductions(graph, shapes, nodes)
        if self.region.detours and not reductions and not self.memory.accesses("store"):
            raise self.region.detours[0]
        planner = Planner(nodes, shapes, reductions, self.level)
        stages, cycles = planner.best()
        if cycles > _WORTHWHILE * planner.scalar_cycles() or not nodes:
            where = next((node.where for node in nodes if node in planner.recurrent and node.where), None)
            reason = (
                "nearly all of it depends on the sample before" if planner.recurrent else "vectors would be no faster"
            )
            raise Unsupported(reason, where)
        serial = {node for stage in stages if stage.is_serial for node in stage.nodes}
        if any(load in serial for load in (*self.hazards.by_load, *(each.other for each in self.hazards.steady))):
            raise Unsupported("where it reads its delay line depends on the sample before")
        fitting = narrow(graph, shapes, serial, small_phis=False)
        pairs = find_pairs([node for node in nodes if node not in serial], shapes, fitting)
        shorten_recurrences(graph, nodes, planner.recurrent)
        early, nodes = order.settle(graph, shapes)
        planner = Planner(nodes, shapes, reductions, self.level)
        plan = self._plan(early, planner.best()[0], planner, reductions, fitting)
        plan.work.pairs = pairs
        return plan

    def _wraps(self, load: Node) -> bool:
        """Whether a load reads a ring buffer that the loop also writes."""
        counters = [phi for phi in self.graph.phis if self.shapes[phi].is_early and phi.back]
        has_ring = any(phi.back and phi.back.op not in ("add", "gep") for phi in counters)
        pointers = [address_of(store) for store in self.memory.overlapping(load, "store")]
        return bool(pointers) and (
            has_ring or any(node.op in ("and", "modulo") and self.shapes[node].is_assumed for node in self.graph.nodes)
        )

    def _plan(
        self,
        early: list[Node],
        stages: list[Stage],
        planner: Planner,
        reductions: dict[Node, Reduction],
        fitting: set[Node],
    ) -> Plan:
        work = Work(Writer(self.function), self.shapes, self.level, fitting, planner.recurrent)
        return Plan(work, early, stages, planner, self.hazards, reductions, {})

    def _widths(self) -> list[tuple[int, bool]]:
        """The number of lanes of each version of the chunk, and whether it can leave some unused."""
        if not self.is_wide:
            return [(1, False)]
        lanes, width = self.level.lanes, self.plan.planner.width(self.plan.stages)
        has_masked_memory = lanes >= 8
        return [(width, False), *[(max(lanes, width // 2), True)] * has_masked_memory]

    def recurrences(self) -> list[Node]:
        return [node for stage in self.plan.stages for node in stage.nodes if node in self.plan.planner.recurrent]

    def write(self) -> None:
        writer, loop = self.plan.work.writer, self.loop
        entry = self.function.blocks[loop.entries[0]]
        writer.start(begin := fresh("begin"))
        entry.instructions[-1] = entry.instructions[-1].renamed(loop.header, begin)
        header_phis = self.function.blocks[loop.header].phis
        saved = {phi.name: writer.variable(phi.parts.type, _incoming(phi, entry.label).text) for phi in header_phis}
        patience, budget = writer.variable("i64", "1"), writer.variable("i64")
        dispatch = writer.enter("dispatch")
        writer.put("i64", "1", budget)
        fallback = fresh("fallback")
        self._write_fast_rounds(saved, patience, budget, fallback)
        self._write_fallback(saved, patience, budget, fallback, dispatch)

    def _write_fast_rounds(self, saved: dict[str, str], patience: str, budget: str, fallback: str) -> None:
        plan, writer, shapes, graph = self.plan, self.plan.work.writer, self.shapes, self.graph
        early = Lanes(plan.work, 1, fallback)
        rounds, reach = self._write_checks(early, saved)
        if self.is_wide:
            writer.put("i64", writer.value(f"add i64 {writer.least(rounds, str(_SHORTEST_RUN))}, 1"), budget)
            early.escape_if(writer.value(f"icmp ult i64 {writer.least(rounds, reach)}, {_SHORTEST_RUN}"))
        for phi in graph.phis:
            start = early.first(phi.start) if phi.slot and phi.start else writer.get(phi.type, saved[phi.detail])
            plan.carried[phi] = writer.variable(phi.type, start)
        backs = {phi.back: phi for phi in graph.phis}
        plan.carried.update({each: writer.variable(each.type) for each in graph.results if each not in backs})
        done = writer.variable("i64", "0")
        for width, is_partial in self._widths():
            self._write_chunks(early, width, is_partial, rounds, reach, done)

        finished = writer.get("i64", done)
        values = {
            phi: early.advanced(phi, early.first(phi), finished)
            if shapes[phi].is_early
            else writer.get(phi.type, plan.carried[phi])
            for phi in graph.phis
        }
        for phi, value in values.items():
            writer.put(phi.type, value, early.first(phi.slot) if phi.slot else saved[phi.detail])
        left = writer.value(f"sub i64 {rounds}, {finished}")
        if self.ending and self.exit:
            with writer.only_if(writer.value(f"icmp eq i64 {left}, 0")):
                final = Lanes(plan.work, 1, fallback, early, writer.value(f"sub i64 {finished}, 1"))
                for node in (self.ending, graph.results[0]):
                    final.recompute(node)
                for phi, result in zip(self.function.blocks[self.exit].phis, graph.results[1:], strict=True):
                    if shapes[result].is_early:
                        value = final.first(result)
                    else:
                        value = (
                            values[backs[result]] if result in backs else writer.get(result.type, plan.carried[result])
                        )
                    phi.add_incoming(value, writer.label)
                writer.leave_if(final.first(graph.results[0]), self.exit)
        writer.put("i64", writer.value(f"add i64 {writer.least(left, str(self._widths()[-1][0]))}, 1"), budget)
        was_long = writer.value(f"icmp uge i64 {finished}, {4 * _SHORTEST_RUN}")
        writer.put("i64", writer.value(f"select i1 {was_long}, i64 1, i64 {writer.get('i64', patience)}"), patience)
        writer.go(fallback)

    def _write_checks(self, early: Lanes, saved: dict[str, str]) -> tuple[str, str]:
        """Returns how many rounds can run, and how many of them at once."""
        writer, shapes = early.writer, self.shapes
        limits = [str(_LONGEST_RUN)]
        for node in self.plan.early:
            if node.op == "phi":
                early.keep(
                    node,
                    early.first(node.start) if node.slot and node.start else writer.get(node.type, saved[node.detail]),
                )
            early.step(node)
            if shapes[node].is_assumed:
                rounds, fails = slack(writer, shapes, node, early.first)
                if fails:
                    early.escape_if(fails)
                if node is self.ending:  # the round that finds the end is a whole one too
                    more = writer.value(f"add i64 {writer.least(rounds, limits[0])}, 1")
                    ends_now = early.first(self.graph.results[0])
                    rounds = writer.value(f"select i1 {ends_now}, i64 0, i64 {more}")
                limits.append(rounds)
        for phi in self.graph.phis:
            if shapes[phi].is_early and phi.back:
                expected = early.advanced(phi, early.first(phi), "1")
                early.escape_if(writer.value(f"icmp ne {phi.type} {early.first(phi.back)}, {expected}"))
        hazards = [each for each in self.hazards.steady if each.other in self.graph.wanted]
        reach = writer.least(limits[0], *(hazard.reach(early) for hazard in hazards))
        return writer.value(f"add i64 {writer.least(*limits)}, 1"), reach

    def _write_chunks(self, early: Lanes, width: int, is_partial: bool, rounds: str, reach: str, done: str) -> None:
        plan, writer = self.plan, self.plan.work.writer
        shape, end, skip = Lanes(plan.work, width, ""), fresh("end"), fresh("skip")

        def room() -> str:
            return writer.value(f"sub i64 {rounds}, {writer.get('i64', done)}")

        least = 1 if is_partial else width
        writer.leave_if(writer.value(f"icmp ult i64 {writer.least(room(), reach)}, {least}"), skip)
        totals = {
            phi: writer.variable(shape.of(phi.type), reduction.start(shape, writer.get(phi.type, plan.carried[phi])))
            for phi, reduction in plan.reductions.items()
        }
        top = writer.enter("chunk")
        count = writer.least(room(), reach, str(width)) if is_partial else None
        chunk = Chunk(plan, width, end, early, writer.get("i64", done), count)
        chunk.write_all(totals)
        writer.put("i64", writer.value(f"add nuw nsw i64 {chunk.round}, {count or width}"), done)
        writer.leave_if(writer.value(f"icmp uge i64 {room()}, {least}"), top)
        writer.go(end)
        writer.start(end)
        for phi, place in totals.items():
            writer.put(
                phi.type, plan.reductions[phi].finish(shape, writer.get(shape.of(phi.type), place)), plan.carried[phi]
            )
        writer.go(skip)
        writer.start(skip)

    def _write_fallback(self, saved: dict[str, str], patience: str, budget: str, fallback: str, dispatch: str) -> None:
        """The original loop runs for `budget` rounds; and for longer each time that the fast ones achieve nothing."""
        writer, loop = self.plan.work.writer, self.loop
        header, latch = self.function.blocks[loop.header], self.function.blocks[loop.latches[0]]
        phis = header.phis
        writer.start(fallback)
        least = writer.get("i64", patience)
        writer.put(
            "i64", writer.value(f"call i64 @llvm.umax.i64(i64 {least}, i64 {writer.get('i64', budget)})"), budget
        )
        writer.put("i64", writer.least(writer.value(f"shl i64 {least}, 1"), str(_LONGEST_FALLBACK)), patience)
        starts = [writer.get(phi.parts.type, saved[phi.name]) for phi in phis]
        writer.go(loop.header)
        writer.start(again := fresh("again"))
        latch.instructions[-1] = self.branch.renamed(loop.header, again)
        writer.put("i64", left := writer.value(f"sub i64 {writer.get('i64', budget)}, 1"), budget)
        writer.leave_if(writer.value(f"icmp ne i64 {left}, 0"), loop.header)
        for index, (phi, start) in enumerate(zip(phis, starts, strict=True)):
            kind, back = _incoming(phi, latch.label)
            writer.put(kind, back, saved[phi.name])
            header.instructions[index] = Instruction(
                f"{phi.name} = phi {kind} [ {start}, {fallback} ], [ {back}, {again} ]"
            )
        writer.go(dispatch)


def _incoming(phi: Instruction, label: str) -> Operand:
    return phi.parts.operands[phi.parts.labels.index(label)]
