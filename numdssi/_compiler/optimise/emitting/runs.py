"""Writes the code that runs a loop several iterations at a time.

The loop itself stays, as the fallback. In front of it goes code that works out for how many iterations nothing unusual
can happen (no index out of range, no ring buffer wrapping, no exit) and runs those in chunks. A chunk that fails a
guard is abandoned before it has changed anything, and the original loop takes over for a few iterations.

A scan rounds otherwise than the loop does. Where there is one, the loop takes only those iterations that fail a guard
on their own, since they are the same however the blocks are cut.
"""

from ..analyses.places import Kind, address_of
from ..ir.assembly import Instruction, fresh
from ..ir.graph import Node
from ..planning.counting import wrapping_nodes
from ..planning.plan import Mode, Plan, Scan
from . import hazards, reductions
from .assumptions import iterations_left, iterations_to_change
from .chunks import Chunk
from .groups import GROUP
from .lanes import Lanes
from .scans import ScanWriter, open_scans
from .values import Work
from .writer import Writer

_SHORTEST_RUN = 3
_SHORTEST_SCANNED_DELAY = 12
_LONGEST_FALLBACK = 64
_LONGEST_RUN = 1 << 40


class RunWriter:
    def __init__(self, plan: Plan, writer: Writer) -> None:
        assert plan.loop is not None
        self.plan, self.graph, self.shapes, self.work = plan, plan.graph, plan.shapes, Work(writer, plan)
        self.function, self.loop, self.exit, self.ending = plan.function, plan.loop, plan.exit, plan.ending
        self.branch = self.function.blocks[self.loop.latches[0]].instructions[-1]
        self.is_wide, self.carried = plan.mode is Mode.VECTOR, dict[Node, str]()
        self.wrapping = set() if plan.scans else wrapping_nodes(plan)  # a block may start at the wrap
        # The lanes of each version of the chunk, and whether it can leave some unused.
        self.widths = [(plan.width, False)]
        if plan.scans:
            self.widths.append((GROUP, True))
        elif self.is_wide and plan.level.lanes >= 8:  # it has masked loads and stores
            if plan.width > 4 * plan.level.lanes and self.graph.all_effects("loop"):  # or short blocks would be masked
                self.widths.append((plan.width // 2, False))
            self.widths.append((max(plan.level.lanes, self.widths[-1][0] // 2), True))
        self.scans: dict[Scan, ScanWriter] = {}

    def write(self) -> None:
        writer, loop = self.work.writer, self.loop
        entry = self.function.blocks[loop.entries[0]]
        writer.start(begin := fresh("begin"))
        entry.instructions[-1] = entry.instructions[-1].renamed(loop.header, begin)
        header_phis = self.function.blocks[loop.header].phis
        saved = {phi.name: writer.variable(phi.parts.type, phi.incoming(entry.label).text) for phi in header_phis}
        patience, budget = writer.variable("i64", "1"), writer.variable("i64")
        self.scans = {scan: ScanWriter(self.work, scan) for scan in self.plan.scans}
        dispatch = writer.enter("dispatch")
        writer.put("i64", "1", budget)
        fallback = fresh("fallback")
        self._write_fast_iterations(saved, patience, budget, fallback, dispatch)
        self._write_fallback(saved, patience, budget, fallback, dispatch)

    def _write_fast_iterations(
        self, saved: dict[str, str], patience: str, budget: str, fallback: str, dispatch: str
    ) -> None:
        writer, shapes, graph = self.work.writer, self.shapes, self.graph
        early = Lanes(self.work, 1, fallback)
        iterations, reach = self._write_checks(early, saved)
        if self.scans:
            writer.put("i64", iterations, budget)
            self._write_checks_for_scans(early)
            writer.put("i64", "1", budget)
        elif self.is_wide:
            writer.put("i64", writer.value(f"add i64 {writer.least(iterations, str(_SHORTEST_RUN))}, 1"), budget)
            early.escape_if(writer.value(f"icmp ult i64 {writer.least(iterations, reach)}, {_SHORTEST_RUN}"))
        for phi in graph.phis:
            start = early.first(phi.start) if phi.slot and phi.start else writer.get(phi.type, saved[phi.text])
            self.carried[phi] = writer.variable(phi.type, start)
        backs = {phi.back: phi for phi in graph.phis}
        self.carried.update({each: writer.variable(each.type) for each in graph.results if each not in backs})
        done = writer.variable("i64", "0")
        if self.scans:
            self._write_scanned_chunks(early, iterations, reach, done)
        else:
            for width, is_partial in self.widths:
                self._write_chunks(early, width, is_partial, iterations, reach, done)

        finished = writer.get("i64", done)
        final = Lanes(self.work, 1, fallback, early, writer.value(f"sub i64 {finished}, 1"))
        for node in self.plan.early:
            if node in self.wrapping:
                final.recompute(node)
        values = {phi: self._after(phi, early, final, finished) for phi in graph.phis}
        for phi, value in values.items():
            writer.put(phi.type, value, early.first(phi.slot) if phi.slot else saved[phi.text])
        left = writer.value(f"sub i64 {iterations}, {finished}")
        if self.ending and self.exit:
            with writer.only_if(writer.value(f"icmp eq i64 {left}, 0")), final.scope():
                for node in (self.ending, graph.results[0]):
                    final.recompute(node)
                for taker, result in zip(self.function.blocks[self.exit].phis, graph.results[1:], strict=True):
                    if shapes[result].is_early:
                        value = final.first(result)
                    else:
                        value = (
                            values[backs[result]] if result in backs else writer.get(result.type, self.carried[result])
                        )
                    taker.add_incoming(value, writer.label)
                writer.leave_if(final.first(graph.results[0]), self.exit)
        if self.scans:
            writer.leave_if(writer.value(f"icmp eq i64 {left}, 0"), dispatch)
            return writer.go(fallback)
        writer.put("i64", writer.value(f"add i64 {writer.least(left, str(self.widths[-1][0]))}, 1"), budget)
        was_long = writer.value(f"icmp uge i64 {finished}, {4 * _SHORTEST_RUN}")
        writer.put("i64", writer.value(f"select i1 {was_long}, i64 1, i64 {writer.get('i64', patience)}"), patience)
        writer.leave_if(writer.value(f"and i1 {was_long}, {writer.value(f'icmp eq i64 {left}, 0')}"), dispatch)
        writer.go(fallback)

    def _after(self, phi: Node, early: Lanes, final: Lanes, finished: str) -> str:
        """A phi's value after a run. `final` is its last iteration, if it had any."""
        if not self.shapes[phi].is_early:
            return early.writer.get(phi.type, self.carried[phi])
        if phi.back not in self.wrapping:
            return early.advanced(phi, early.first(phi), finished)
        is_empty, kind = early.writer.value(f"icmp eq i64 {finished}, 0"), phi.type
        return early.writer.value(f"select i1 {is_empty}, {kind} {early.first(phi)}, {kind} {final.first(phi.back)}")

    def _write_checks(self, early: Lanes, saved: dict[str, str]) -> tuple[str, str]:
        """Returns how many iterations can run, and how many of them at once."""
        writer, shapes = early.writer, self.shapes
        limits = [str(_LONGEST_RUN)]
        for node in self.plan.early:
            if node.op == "phi":
                early.keep(
                    node,
                    early.first(node.start) if node.slot and node.start else writer.get(node.type, saved[node.text]),
                )
            early.step(node)
            if shapes[node].assumption:
                iterations, fails = iterations_left(writer, shapes, node, early.first)
                if fails:
                    early.escape_if(fails)
                if node is self.ending or node in self.wrapping:  # the iteration that finds the end is a whole one too
                    iterations = self._up_to_change(node, early, iterations)
                limits.append(iterations)
        for phi in self.graph.phis:
            if shapes[phi].is_early and phi.back:
                expected = early.advanced(phi, early.first(phi), "1")
                early.escape_if(writer.value(f"icmp ne {phi.type} {early.first(phi.back)}, {expected}"))
        steady = [each for each in self.plan.hazards.steady if each.other in self.graph.wanted]
        reach = writer.least(limits[0], *(hazards.reach(each, early) for each in steady))
        return writer.value(f"add i64 {writer.least(*limits)}, 1"), reach

    def _up_to_change(self, node: Node, early: Lanes, unchanged: str) -> str:
        writer, leaves = early.writer, self.graph.results[0] if node is self.ending else node
        if leaves is node and (quick := iterations_to_change(writer, self.shapes, node, early.first)):
            return quick
        more = writer.value(f"add i64 {writer.least(unchanged, str(_LONGEST_RUN))}, 1")
        return writer.value(f"select i1 {early.first(leaves)}, i64 0, i64 {more}") if node is self.ending else more

    def _write_checks_for_scans(self, early: Lanes) -> None:
        """These leave a whole run to the loop, and do not depend on where in a block it starts."""
        places = self.plan.aliases.places
        for scan in self.scans.values():
            early.escape_if(scan.has_no_memo)
        for hazard in self.plan.hazards.steady:
            is_delay = all(places[address_of(each)].kind is Kind.ARRAY for each in (hazard.store, hazard.other))
            if is_delay and hazard.other in self.graph.wanted:
                delay = hazards.reach(hazard, early)
                early.escape_if(early.writer.value(f"icmp ult i64 {delay}, {_SHORTEST_SCANNED_DELAY}"))

    def _write_scanned_chunks(self, early: Lanes, iterations: str, reach: str, done: str) -> None:
        """Full chunks start where a group does. Partial ones go up to there, or to a guard that fails."""
        writer, scans = self.work.writer, [*self.scans.values()]
        open_scans(scans, early, self.carried)
        most, end = writer.variable("i64", str(GROUP)), fresh("end")
        top = writer.enter("aligned")
        held = writer.get("i64", scans[0].held)
        allowed = writer.value(f"sub i64 {writer.get('i64', most)}, {held}")
        with writer.only_if(writer.value(f"icmp eq i64 {allowed}, {GROUP}")):
            self._write_chunks(early, self.plan.width, False, iterations, reach, done)
        start, rest = writer.get("i64", done), writer.value(f"sub i64 {GROUP}, {held}")
        count = writer.least(writer.value(f"sub i64 {iterations}, {start}"), reach, rest, writer.get("i64", most))
        writer.leave_if(writer.value(f"icmp eq i64 {count}, 0"), end)
        stop = writer.value(f"add i64 {start}, {count}")
        self._write_chunks(early, GROUP, True, stop, reach, done)
        has_passed = writer.value(f"icmp eq i64 {writer.get('i64', done)}, {stop}")
        half = writer.value(f"lshr i64 {count}, 1")
        writer.put("i64", writer.value(f"select i1 {has_passed}, i64 {GROUP}, i64 {half}"), most)
        writer.go(top)
        writer.start(end)
        for scan in scans:
            scan.close(self.carried)

    def _write_chunks(self, early: Lanes, width: int, is_partial: bool, iterations: str, reach: str, done: str) -> None:
        plan, writer = self.plan, self.work.writer
        shape, end, skip = Lanes(self.work, width, ""), fresh("end"), fresh("skip")

        def room() -> str:
            return writer.value(f"sub i64 {iterations}, {writer.get('i64', done)}")

        least = 1 if is_partial else width
        writer.leave_if(writer.value(f"icmp ult i64 {writer.least(room(), reach)}, {least}"), skip)
        totals = {
            phi: writer.variable(
                shape.of(phi.type), reductions.start(reduction, shape, writer.get(phi.type, self.carried[phi]))
            )
            for phi, reduction in plan.reductions.items()
        }
        top = writer.enter("chunk")
        count = writer.least(room(), reach, str(width)) if is_partial else None
        chunk = Chunk(self.work, self.carried, width, end, early, writer.get("i64", done), count)
        chunk.write_all(totals, self.scans)
        writer.put("i64", writer.value(f"add nuw nsw i64 {chunk.iteration}, {count or width}"), done)
        if not (is_partial and self.scans):
            writer.leave_if(writer.value(f"icmp uge i64 {room()}, {least}"), top)
        writer.go(end)
        writer.start(end)
        for phi, place in totals.items():
            writer.put(
                phi.type,
                reductions.finish(plan.reductions[phi], shape, writer.get(shape.of(phi.type), place)),
                self.carried[phi],
            )
        writer.go(skip)
        writer.start(skip)

    def _write_fallback(self, saved: dict[str, str], patience: str, budget: str, fallback: str, dispatch: str) -> None:
        """The original loop makes `budget` iterations; and more each time that the fast ones achieve nothing."""
        writer, loop = self.work.writer, self.loop
        header, latch = self.function.blocks[loop.header], self.function.blocks[loop.latches[0]]
        phis = header.phis
        writer.start(fallback)
        least = writer.get("i64", patience)
        writer.put(
            "i64", writer.value(f"call i64 @llvm.umax.i64(i64 {least}, i64 {writer.get('i64', budget)})"), budget
        )
        if not self.scans:
            writer.put("i64", writer.least(writer.value(f"shl i64 {least}, 1"), str(_LONGEST_FALLBACK)), patience)
        starts = [writer.get(phi.parts.type, saved[phi.name]) for phi in phis]
        writer.go(loop.header)
        writer.start(again := fresh("again"))
        latch.instructions[-1] = self.branch.renamed(loop.header, again)
        writer.put("i64", left := writer.value(f"sub i64 {writer.get('i64', budget)}, 1"), budget)
        writer.leave_if(writer.value(f"icmp ne i64 {left}, 0"), loop.header)
        for index, (phi, start) in enumerate(zip(phis, starts, strict=True)):
            kind, back = phi.incoming(latch.label)
            writer.put(kind, back, saved[phi.name])
            header.instructions[index] = Instruction(
                f"{phi.name} = phi {kind} [ {start}, {fallback} ], [ {back}, {again} ]"
            )
        writer.go(dispatch)
