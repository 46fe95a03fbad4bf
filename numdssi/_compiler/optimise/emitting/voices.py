"""Plays several voices at once, one in each lane. See `markers.TOGETHER`.

A lane whose voice is silent copies one that sounds. It then computes nothing wild and touches nothing new, so only the
mix and the final write of the state need a mask.
"""

from numdssi._model.targets import Level

from ... import markers
from ..analyses.places import Places
from ..ir.assembly import SIZES, Function, fresh
from ..ir.graph import Cause, Node
from ..planning.converting import FRAME
from ..planning.plan import Plan
from .lanes import Lanes
from .mixing import Mixer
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
    def __init__(self, plan: Plan) -> None:
        assert plan.voice is not None
        self.plan, self.step, self.level, self.graph = plan, plan.function, plan.level, plan.graph
        self.row, self.voice = plan.voice.row, plan.voice.number
        self.frame, self.places = plan.region.value(self.step.parameters[FRAME]), Places(self.step)

    def _is_row(self, kind: str, pointer: Node) -> bool:
        """Whether the voices' copies of a field lie side by side."""
        place = self.places[pointer]
        return place.root is self.row and place.terms == {((self.voice,), SIZES[kind])}

    def functions(self, alone_cycles: float | None) -> list[Function]:
        """`alone_cycles` is what a voice costs by itself, if its samples fill the lanes: a few are then faster so."""
        width = voice_lanes(self.level)
        few = int(self.plan.cycles / ((alone_cycles or self.plan.scalar_cycles) + _ALONE_OVERHEAD_CYCLES))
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
        work = Work(writer, self.plan)
        with writer.aside("declined") as declined:
            writer.do("ret i64 %start")
        with writer.aside("dependent") as dependent:  # voices that share memory must play in their order
            writer.do("ret i64 -1")
        early = Lanes(work, width, declined)
        sounding = writer.value(f"bitcast i{width} {writer.value(f'trunc i64 %mask to i{width}')} to {early.of('i1')}")
        leader = writer.value(f"add i64 %first, {writer.value('call i64 @llvm.cttz.i64(i64 %mask, i1 false)')}")
        own = writer.value(f"add {early.of('i64')} {early.spread('i64', '%first')}, {early.ramp('i64', 1)}")
        early.keep(self.voice, early.choose("i64", sounding, own, early.spread("i64", leader)))

        def field(kind: str, pointer: Node, voice: str) -> str:
            row = writer.value(f"getelementptr i8, ptr {self.row.text}, i64 {self.places[pointer].offset}")
            return writer.value(f"getelementptr {kind}, ptr {row}, i64 {voice}")

        for node in self.plan.early:
            early.escape = dependent if node.cause is Cause.ALIAS else declined
            if node.op == "load" and self._is_row(node.type, node.args[0]):
                copies = early.spread(node.type, writer.get(node.type, field(node.type, node.args[0], leader)))
                early.keep(
                    node, early.masked_load(node.type, field(node.type, node.args[0], "%first"), sounding, copies)
                )
            early.step(node)
        # What is only ever set to the frame, as `midi.frame` is, needs no vector until the end.
        clocks = [phi for phi in self.graph.phis if phi.back is self.frame and not work.users[phi]]
        phis = [phi for phi in self.graph.phis if phi not in clocks]
        state = {phi: writer.variable(early.form(phi)[1], early.in_form(phi.start or phi, phi)) for phi in phis}
        frame, end = writer.variable("i64", "%start"), fresh("end")
        mixer = Mixer(early, [effect for effect in self.graph.effects if effect.op == "mix"])

        batch = writer.enter("batch")
        begin = writer.get("i64", frame)
        stop = writer.least(writer.value(f"add i64 {begin}, {mixer.batch}"), "%end")
        top = writer.enter("frame")
        lanes = Lanes(work, width, end, early)
        lanes.keep(self.frame, now := writer.get("i64", frame))
        for phi in phis:
            lanes.keep(phi, writer.get(lanes.form(phi)[1], state[phi]))
        lanes.run([node for node in self.plan.stages[0].nodes if node.op not in ("store", "mix")])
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
                early.seldom_masked_store(kind, value, field(kind, phi.slot, "%first"), sounding)
            else:
                early.write(kind, phi.slot, value, None)
        writer.do(f"ret i64 {writer.get('i64', frame)}")
        return writer.function
