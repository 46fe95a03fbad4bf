"""Plays several voices at once, one in each lane. See `markers.TOGETHER`.

A lane whose voice is silent copies one that sounds. It then computes nothing wild and touches nothing new, so only the
mix and the final write of the state need a mask.
"""

from numdssi._model.targets import Level

from ... import markers
from ..analyses import order
from ..analyses.places import ARRAY, STATE, Places, address_of
from ..analyses.shapes import Shape, Shapes
from ..ir.assembly import SIZES, Function, Module, fresh
from ..ir.flow import Flow
from ..ir.graph import Graph, Node, Unsupported
from ..ir.regions import Region
from ..planning.memory import Memory
from ..planning.narrowing import narrow
from ..planning.pairs import find_pairs
from ..planning.stages import Planner
from .lanes import Lanes
from .mixing import BATCH, Mixer
from .values import Work
from .writer import Writer

_ALONE_OVERHEAD_CYCLES = 4


def voice_lanes(level: Level) -> int:
    """Two vectors at once hide each other's latency, which is worth more than the registers that they take."""
    return 2 * level.lanes


def _together(step: Function, suffix: str, inlining: str) -> Writer:
    shared = [f"{each.type} {'noalias ' * step.is_unaliased(each)}{each.text}" for each in step.parameters]
    parameters = ", ".join([*shared[:4], "i64 %first", "i64 %mask", "i64 %start", "i64 %end", *shared[6:]])
    name = step.name.replace(markers.STEP, markers.TOGETHER) + suffix
    writer = Writer(Function(f"define internal i64 @{name}({parameters}) {inlining} {{"))
    writer.start(fresh("entry"))
    return writer


def never_together(step: Function) -> Function:
    writer = _together(step, "", "alwaysinline")
    writer.do("ret i64 -1")
    return writer.function


class Ensemble:
    """Making one raises `Unsupported`."""

    def __init__(self, module: Module, step: Function, level: Level) -> None:
        self.step, self.level = step, level
        flow = Flow(step)
        ends = [label for label in flow.order if step.blocks[label].instructions[-1].op == "ret"]
        if len(ends) != 1:
            raise Unsupported("its branches are too tangled")
        end = step.blocks[ends[0]]
        status = end.instructions[-1].parts.operands[0]
        failing = [
            (label, end.label)
            for phi in end.phis
            for label, value in zip(phi.parts.labels, phi.parts.operands, strict=True)
            if phi.name == status.text and value.text[0] != "%" and value.text != "0"
        ]
        self.region = Region(module, step, flow, flow.order, end.label)
        self.region.build(failing=failing)
        graph = self.graph = self.region.graph
        if (result := self.region.value(status)).constant != 0:
            self.region.bail(graph.true, graph.compare("ne", result, graph.outer("i32", 0)))
        self.row, self.voice, self.frame = (self.region.value(step.parameters[index]) for index in (2, 4, 5))
        self.shapes = Shapes(graph, {self.voice: Shape(None, True), self.frame: Shape(0, False)})
        self.places = Places(step, self.voice)
        memory = Memory(graph, self.shapes, self.places)
        if not memory.accesses("mix"):
            raise self.region.detours[0] if self.region.detours else Unsupported("it never gives a sample")
        for store in memory.accesses("store"):
            if not self._is_own(address_of(store)):
                raise Unsupported("it assigns to something that all the voices share", store.where)
        memory.prepare()
        self._pass_on_stores(memory)
        self.shapes.find_inner_strides()
        memory.guard()
        self.narrow = narrow(graph, self.shapes, (), small_phis=True)
        self.pairs = find_pairs(order.settle(graph, self.shapes)[1], self.shapes, self.narrow)
        self.early, self.nodes = order.settle(graph, self.shapes)

    def _is_own(self, pointer: Node) -> bool:
        place = self.places[pointer]
        if place.kind == ARRAY:
            return self._is_own(place.root.args[0].args[0])
        return place.kind == STATE and place.root is self.row

    def _pass_on_stores(self, memory: Memory) -> None:
        """Stores wait for the end of the step, so a later load takes their values where the addresses agree."""
        graph = self.graph
        for load in memory.accesses("load"):
            stores = [store for store in memory.overlapping(load, "store") if store.order < load.order]
            if not stores:
                continue
            if any(store.type != load.type for store in stores):
                raise Unsupported("it uses one array as two types", load.where)
            plain = value = graph.new("load", load.type, load.args, when=load.when)
            plain.order, plain.parent = load.order, load.parent
            effects = load.parent.body if load.parent and load.parent.body else graph.effects
            effects.insert(effects.index(load), plain)
            for store in stores:
                value = graph.select(
                    graph.both(store.when, _same(graph, store.args[1], load.args[0])), store.args[0], value
                )
            memory.replace({load: value})

    def _is_row(self, kind: str, pointer: Node) -> bool:
        """Whether the voices' copies of a field lie side by side."""
        place = Places(self.step)[pointer]
        return place.root is self.row and place.terms == {(self.voice, SIZES[kind])}

    def functions(self, alone_cycles: float | None) -> list[Function]:
        """`alone_cycles` is what a voice costs by itself, if its samples fill the lanes: a few are then faster so."""
        planner, width = Planner(self.nodes, self.shapes, (), self.level), voice_lanes(self.level)
        few = int(planner.lockstep_cycles() / ((alone_cycles or planner.scalar_cycles()) + _ALONE_OVERHEAD_CYCLES))
        writer, shared = _together(self.step, "", "alwaysinline"), [" ".join(each) for each in self.step.parameters]

        def play(version: Function, first: str, mask: str) -> Function:
            arguments = [*shared[:4], f"i64 {first}", f"i64 {mask}", "i64 %start", "i64 %end", *shared[6:]]
            result = writer.value(f"call i64 @{version.name}({', '.join(arguments)})")
            writer.do(f"ret i64 {result}")
            return version

        with writer.aside("few") as one_by_one:
            writer.do("ret i64 -1")
        limit = few if few < self.level.lanes else width
        writer.leave_if(
            writer.value(f"icmp ule i64 {writer.value('call i64 @llvm.ctpop.i64(i64 %mask)')}, {limit}"), one_by_one
        )
        versions = []
        if self.level.lanes >= 8:  # half as many lanes will do when the voices that sound are all in one half
            half = width // 2
            upper, lower = writer.value(f"lshr i64 %mask, {half}"), writer.value(f"and i64 %mask, {(1 << half) - 1}")
            with writer.aside("half") as one_half:
                skipped = writer.value(f"select i1 {writer.value(f'icmp eq i64 {lower}, 0')}, i64 {half}, i64 0")
                first, mask = writer.value(f"add i64 %first, {skipped}"), writer.value(f"or i64 {upper}, {lower}")
                versions.append(play(self._write(half, ".half"), first, mask))
            writer.leave_if(writer.value(f"icmp eq i64 {writer.least(upper, lower)}, 0"), one_half)
        return [writer.function, *versions, play(self._write(width, ".all"), "%first", "%mask")]

    def _write(self, width: int, suffix: str) -> Function:
        writer = _together(self.step, suffix, "noinline")
        work = Work(writer, self.shapes, self.level, self.narrow, pairs=self.pairs)
        with writer.aside("declined") as declined:
            writer.do("ret i64 %start")
        early = Lanes(work, width, declined)
        sounding = writer.value(f"bitcast i{width} {writer.value(f'trunc i64 %mask to i{width}')} to {early.of('i1')}")
        leader = writer.value(f"add i64 %first, {writer.value('call i64 @llvm.cttz.i64(i64 %mask, i1 false)')}")
        own = writer.value(f"add {early.of('i64')} {early.spread('i64', '%first')}, {early.ramp('i64', 1)}")
        early.keep(self.voice, early.choose("i64", sounding, own, early.spread("i64", leader)))

        def field(kind: str, pointer: Node, voice: str) -> str:
            row = writer.value(f"getelementptr i8, ptr {self.row.detail}, i64 {self.places[pointer].offset}")
            return writer.value(f"getelementptr {kind}, ptr {row}, i64 {voice}")

        for node in self.early:
            if node.op == "load" and self._is_row(node.type, node.args[0]):
                copies = early.spread(node.type, writer.get(node.type, field(node.type, node.args[0], leader)))
                early.keep(
                    node, early.masked_load(node.type, field(node.type, node.args[0], "%first"), sounding, copies)
                )
            early.step(node)
        # What is only ever set to the frame, as `midi.frame` is, needs no vector until the end.
        read = {each for node in self.graph.wanted for each in order.links(node)}
        clocks = [phi for phi in self.graph.phis if phi.back is self.frame and phi not in read]
        phis = [phi for phi in self.graph.phis if phi not in clocks]
        state = {phi: writer.variable(early.form(phi)[1], early.in_form(phi.start or phi, phi)) for phi in phis}
        frame, end = writer.variable("i64", "%start"), fresh("end")
        mixer = Mixer(early, [effect for effect in self.graph.effects if effect.op == "mix"])

        batch = writer.enter("batch")
        begin = writer.get("i64", frame)
        stop = writer.least(writer.value(f"add i64 {begin}, {BATCH}"), "%end")
        top = writer.enter("frame")
        lanes = Lanes(work, width, end, early)
        lanes.keep(self.frame, now := writer.get("i64", frame))
        for phi in phis:
            lanes.keep(phi, writer.get(lanes.form(phi)[1], state[phi]))
        lanes.run([node for node in self.nodes if node.op not in ("store", "mix")])
        for effect in self.graph.effects:
            if effect.op == "store":
                lanes.write(effect.type, effect.args[1], lanes.wide(effect.args[0]), effect.when)
        mixer.record(lanes, sounding, writer.value(f"sub i64 {now}, {begin}"))
        for phi in phis:
            writer.put(lanes.form(phi)[1], lanes.in_form(phi.back or phi, phi), state[phi])
        writer.put("i64", following := writer.value(f"add nsw i64 {now}, 1"), frame)
        writer.leave_if(writer.value(f"icmp slt i64 {following}, {stop}"), top)
        writer.go(end)

        writer.start(end)
        reached = writer.get("i64", frame)
        mixer.flush(early, begin, writer.value(f"sub i64 {reached}, {begin}"))
        is_whole, has_more = (
            writer.value(f"icmp eq i64 {reached}, {stop}"),
            writer.value(f"icmp slt i64 {reached}, %end"),
        )
        writer.leave_if(writer.value(f"and i1 {is_whole}, {has_more}"), batch)
        writer.leave_if(writer.value(f"icmp eq i64 {reached}, %start"), declined)
        final = early.spread("i64", writer.value(f"sub i64 {reached}, 1"))
        early.known.update({("wide", phi): final for phi in clocks})
        for phi in phis:
            early.keep(phi, writer.get(early.form(phi)[1], state[phi]))
        for phi in self.graph.phis:
            assert phi.slot is not None
            kind, value = phi.type, early.wide(phi)
            if self._is_row(kind, phi.slot):
                early.masked_store(kind, value, field(kind, phi.slot, "%first"), sounding)
            else:
                early.write(kind, phi.slot, value, None)
        writer.do(f"ret i64 {writer.get('i64', frame)}")
        return writer.function


def _same(graph: Graph, a: Node, b: Node) -> Node:
    if a.op == b.op == "gep" and (a.args[0], a.detail) == (b.args[0], b.detail):
        return graph.compare("eq", a.args[1], b.args[1])
    return graph.compare("eq", a, b)
