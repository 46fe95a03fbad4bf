"""The code for several iterations of a loop at once: its stages in turn, then its stores and what it carries on."""

from collections.abc import Collection, Mapping, Sequence

from ..ir.graph import Node
from ..planning.plan import Scan, Stage
from ..planning.scheduling import progression
from . import hazards
from .cascades import write_cascade
from .lanes import Lanes
from .rings import RingReader
from .scans import ScanWriter
from .values import Values, Work

_WORTH_UNROLLING = 128  # operations; the values then cross in registers


class Chunk(Lanes):
    """`carried` says where each phi and result is kept from one chunk to the next."""

    def __init__(
        self,
        work: Work,
        carried: dict[Node, str],
        width: int,
        escape: str,
        early: Values,
        iteration: str,
        count: str | None = None,
    ) -> None:
        super().__init__(work, width, escape, early, iteration, count)
        self.carried = carried
        self._rings: dict[Node, RingReader] = {}
        self._scans: dict[Scan, ScanWriter] = {}
        """Those that are yet to be written."""
        self._memo_stores: list[tuple[str, str, str]] = []

    def run(self, nodes: Sequence[Node], fixed: Collection[Node] = ()) -> None:
        plan = self.plan
        sources = [each.source for each in plan.cascades] + [
            node for each in plan.scans for node in each.system.sources
        ]
        super().run(nodes, {*fixed, *plan.cascaded, *plan.scanned, *sources})

    def step(self, node: Node) -> None:
        for hazard in self.plan.hazards.by_load.get(node, ()):
            if self.shapes[hazard.store.args[1]].is_early:
                hazards.check(hazard, self)
        if cascade := self.plan.cascaded.get(node):
            if node is cascade.output:
                write_cascade(cascade, self, self.carried)
        elif scan := self.plan.scanned.get(node):
            if scan in self._scans:
                self._memo_stores += self._scans.pop(scan).write(self)
        elif node.op == "phi" and not node.parent and ("wide", node) not in self.known:
            self.keep(node, self._delayed(node))
        elif node.op == "ring":
            self.keep(node, self._rings[node].read())
        elif node in self.plan.hazards.eager:
            self._store_with_undo(node)
        elif node.op != "store":
            super().step(node)

    def loop(self, loop: Node) -> None:
        rings = [node for node in loop.body or () if node.op == "ring" and node in self.shapes.graph.wanted]
        self._rings = {node: RingReader(self, node) for node in rings}
        super().loop(loop)
        for reader in self._rings.values():
            reader.close()

    def _delayed(self, phi: Node) -> str:
        previous = self.writer.get(phi.type, self.carried[phi])
        if self.width == 1:
            return previous
        if rule := progression(phi, self.shapes):
            vector, start = self.of(phi.type), self.spread(phi.type, previous)
            value = self.writer.value(f"mul {vector} {self.wide(rule[0])}, {self.ramp(phi.type, 1)}")
            value = self.writer.value(f"add {vector} {start}, {value}")
            value = self.writer.value(f"and {vector} {value}, {self.wide(rule[1])}") if rule[1] else value
            return self.shuffle(phi.type, value, start, [self.width, *range(1, self.width)])
        assert phi.back is not None
        return self.shuffle(
            phi.type, self.wide(phi.back), self.spread(phi.type, previous), [self.width, *range(self.width - 1)]
        )

    def _store_with_undo(self, store: Node) -> None:
        value, pointer = store.args
        old = self.read(store.type, pointer, store.when)
        self.write(store.type, pointer, self.wide(value), store.when)
        with self.writer.aside("undo") as undo, self.scope():
            self.write(store.type, pointer, old, store.when)
            self.writer.go(self.escape)
        self.escape = undo

    def write_all(self, totals: dict[Node, str], scans: Mapping[Scan, ScanWriter]) -> None:
        """`totals` are the places of the reductions' vectors."""
        plan, writer, self._scans = self.plan, self.writer, dict(scans)
        for phi, place in totals.items():
            self.keep(phi, writer.get(self.of(phi.type), place))
        for stage in plan.stages:
            if stage.is_serial:
                self._serially(stage)
            else:
                self.run(stage.nodes)
        for checked in plan.hazards.by_load.values():
            for hazard in checked:
                if not self.shapes[hazard.store.args[1]].is_early and hazard.other in self.shapes.graph.wanted:
                    hazards.check(hazard, self)
        for store in self.shapes.graph.effects:
            if store.op == "store" and store not in plan.hazards.eager:
                self.write(store.type, store.args[1], self.wide(store.args[0]), store.when)
        for phi, place in totals.items():
            kind, value = self.of(phi.type), self.wide(phi.back or phi)
            if self.live:
                value = self.choose(phi.type, self.live, value, self.wide(phi))
            writer.put(kind, value, place)
        for memo_store in self._memo_stores:
            writer.put(*memo_store, align=8)
        elsewhere = {each for phi in totals for each in (phi, phi.back)}
        elsewhere.update(phi for scan in scans for phi in scan.system.states)
        kept = [node for node in self.carried if node not in elsewhere and not self.shapes[node].is_early]
        for node, value in [(node, self._next(node)) for node in kept]:
            writer.put(node.type, value, self.carried[node])

    def _next(self, node: Node) -> str:
        return self.known.get(("next", node)) or self.last(node.back if node.op == "phi" and node.back else node)

    def _serially(self, stage: Stage) -> None:
        """Values cross between vectors and this loop through rows on the stack."""
        writer, taken, given = self.writer, stage.taken, stage.given
        is_tiny = not self.count and self.width * len(stage.nodes) <= _WORTH_UNROLLING
        rows = {node: writer.buffer(self.of(_stored(node)), "registers" * is_tiny) for node in (*taken, *given)}
        for node in taken:
            writer.put(self.of(_stored(node)), _converted(self, "zext", node, self.wide(node)), rows[node])
        phis = [node for node in stage.nodes if node.op == "phi"]
        state = {phi: writer.variable(phi.type, writer.get(phi.type, self.carried[phi])) for phi in phis}
        ends = {each.back if each.op == "phi" else each for each in self.carried}
        finals = {node: writer.variable(node.type) for node in stage.nodes if node in ends}
        counter = writer.variable("i64", "0")
        top = writer.enter("serial")
        lane = writer.get("i64", counter)
        iteration = writer.value(f"add i64 {self.iteration}, {lane}")
        one = Chunk(self.work, self.carried, 1, self.escape, self.early or self, iteration)
        used = {each for user in stage.nodes for each in (*user.inputs(), user.back) if each}
        for node in used.difference(stage.nodes):
            if self.shapes[node].stride is not None and not self.shapes[node].is_early and node.type != "void":
                one.keep(node, self.advanced(node, self.first(node), lane))
        places = {
            node: writer.value(f"getelementptr {_stored(node)}, ptr {row}, i64 {lane}") for node, row in rows.items()
        }
        for node in taken:
            one.keep(node, _converted(one, "trunc", node, writer.get(_stored(node), places[node])))
        for phi in phis:
            one.keep(phi, writer.get(phi.type, state[phi]))
        one.run(stage.nodes)
        for node in given:
            writer.put(_stored(node), _converted(one, "zext", node, one.wide(node)), places[node])
        for node, place in (*((phi.back or phi, state[phi]) for phi in phis), *finals.items()):
            writer.put(node.type, one.wide(node), place)
        writer.put("i64", following := writer.value(f"add nuw i64 {lane}, 1"), counter)
        has_more = writer.value(f"icmp ult i64 {following}, {self.count or self.width}")
        writer.repeat_if(has_more, top, is_unrolled=is_tiny)
        for node in given:
            self.keep(node, _converted(self, "trunc", node, writer.get(self.of(_stored(node)), rows[node])))
        writer.release(*rows.values())
        for node, place in finals.items():
            self.known["last", node] = writer.get(node.type, place)


def _stored(node: Node) -> str:
    return "i8" if node.type == "i1" else node.type


def _converted(lanes: Lanes, op: str, node: Node, value: str) -> str:
    if node.type != "i1":
        return value
    source, result = ("i1", "i8") if op == "zext" else ("i8", "i1")
    return lanes.writer.value(f"{op} {lanes.of(source)} {value} to {lanes.of(result)}")
