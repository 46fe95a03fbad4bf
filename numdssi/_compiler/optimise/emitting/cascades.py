"""Writes filters in series, one in each lane. Each works a sample or two behind the one before it."""

import itertools
from collections.abc import Sequence

from ..ir.graph import Node
from ..planning.plan import Cascade
from .lanes import Lanes


def write_cascade(cascade: Cascade, chunk: Lanes, carried: dict[Node, str]) -> None:
    writer, kind, count = chunk.writer, cascade.output.type, chunk.count or str(chunk.width)
    lanes, skew = Lanes(chunk.work, cascade.width, chunk.escape), cascade.skew
    lag = skew * (len(cascade.sections) - 1)

    def gathered(node: Node, values: Sequence[str]) -> str:
        vector = "zeroinitializer"
        for lane, value in enumerate(values):
            vector = writer.value(f"insertelement {lanes.of(node.type)} {vector}, {node.type} {value}, i64 {lane}")
        return vector

    for node in cascade.sections[-1]:
        if chunk.shapes[node].is_early:
            lanes.known["wide", node] = gathered(node, [chunk.first(each[node]) for each in cascade.sections])
    phis = [node for node in cascade.nodes if node.op == "phi"]
    starts = {phi: [writer.get(phi.type, carried[each[phi]]) for each in cascade.sections] for phi in phis}
    state = {phi: writer.variable(lanes.of(phi.type), gathered(phi, starts[phi])) for phi in phis}
    inputs, outputs = (writer.buffer(f"[{chunk.width + lag} x {kind}]") for _ in range(2))
    writer.put(chunk.of(kind), chunk.wide(cascade.source), inputs, align=64)
    passed = [writer.variable(lanes.of(kind), "zeroinitializer") for _ in range(skew)]
    counter = writer.variable("i64", "0")
    shorts = lanes.of("i32")
    limit, ages = (
        lanes.spread("i32", writer.value(f"trunc i64 {count} to i32")),
        writer.variable(shorts, lanes.ramp("i32", -skew)),
    )

    top = writer.enter("cascade")
    step, age = writer.get("i64", counter), writer.get(shorts, ages)
    sample = writer.value(
        f"freeze {kind} {writer.get(kind, writer.value(f'getelementptr {kind}, ptr {inputs}, i64 {step}'))}"
    )
    picks = [2 * cascade.width - 1, *range(cascade.width - 1)]
    lanes.known["wide", cascade.entry] = lanes.shuffle(
        kind, writer.get(lanes.of(kind), passed[0]), lanes.spread(kind, sample), picks
    )
    for phi in phis:
        lanes.keep(phi, writer.get(lanes.of(phi.type), state[phi]))
    for node in cascade.nodes:
        lanes.lanewise(node)
    has_sample = writer.value(f"icmp ult {shorts} {age}, {limit}")
    for phi in phis:
        vector = lanes.of(phi.type)
        writer.put(vector, lanes.choose(phi.type, has_sample, lanes.wide(phi.back or phi), lanes.wide(phi)), state[phi])
    for place, following in itertools.pairwise(passed):
        writer.put(lanes.of(kind), writer.get(lanes.of(kind), following), place)
    writer.put(lanes.of(kind), lanes.wide(cascade.output), passed[-1])
    result = writer.value(
        f"extractelement {lanes.of(kind)} {lanes.wide(cascade.output)}, i64 {len(cascade.sections) - 1}"
    )
    writer.put(kind, result, writer.value(f"getelementptr {kind}, ptr {outputs}, i64 {step}"))
    writer.put(shorts, writer.value(f"add {shorts} {age}, splat (i32 1)"), ages)
    writer.put("i64", following := writer.value(f"add nuw i64 {step}, 1"), counter)
    writer.leave_if(writer.value(f"icmp ult i64 {following}, {writer.value(f'add i64 {count}, {lag}')}"), top)

    place = writer.value(f"getelementptr {kind}, ptr {outputs}, i64 {lag}")
    chunk.keep(cascade.output, writer.get(chunk.of(kind), place, align=4))
    writer.release(inputs, outputs)
    for phi in phis:
        final = writer.get(lanes.of(phi.type), state[phi])
        for lane, section in enumerate(cascade.sections):
            chunk.known["next", section[phi]] = writer.value(f"extractelement {lanes.of(phi.type)} {final}, i64 {lane}")
