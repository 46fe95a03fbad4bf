"""Starts a plan: one iteration of a loop, or one step of a voice, as a graph with no branches.

Assumes that no iteration faults, leaves the loop early or takes a branch that the graph cannot hold. Each of those is a
guard. Sound because the arithmetic of a branch that is not taken has no effect and cannot trap, and each access keeps
the condition under which the program makes it.

    before:  if x > 0: out[i] = table[k]
    after:   c = x > 0;  guard fault, exit if k >= len(table) when c;  y = load when c;  store y when c
"""

from numdssi._model.targets import Level

from ..analyses.places import Voice
from ..analyses.shapes import Shape, Shapes
from ..ir.assembly import Function, Module
from ..ir.flow import Flow, Loop
from ..ir.graph import Cause, Unsupported
from ..ir.regions import Region
from .plan import Mode, Plan

# The positions of parameters: see `markers.STEP` and `markers.ALONE`.
_ROW, _VOICE, FRAME, _START, _END = 2, 4, 5, 5, 6


def convert_loop(module: Module, function: Function, flow: Flow, loop: Loop, level: Level, mode: Mode) -> Plan:
    if not loop.is_simple:
        raise Unsupported("its branches are too tangled")
    region = Region(module, function, flow, loop.blocks, loop.latches[0])
    region.build(loop)
    graph, branch = region.graph, function.blocks[loop.latches[0]].instructions[-1]
    exit = next((label for label in branch.parts.labels if label != loop.header), None)
    if exit and not all(label in loop.blocks for label in flow.predecessors[exit]):
        raise Unsupported("its branches are too tangled")
    if exit:
        test = region.value(branch.parts.operands[0])
        graph.results.append(test if branch.parts.labels[0] == exit else graph.negation(test))
        graph.results += [region.value(phi.incoming(loop.latches[0])) for phi in function.blocks[exit].phis]
    voice = None
    if function.plays_a_voice:
        given = [*map(region.value, function.parameters)]
        voice = Voice(given[_ROW], given[_VOICE], given[_START], given[_END], tuple(given[_END + 1 :]))
    return Plan(mode, level, function, region, Shapes(graph, {}), voice, loop, exit)


def convert_step(module: Module, step: Function, level: Level) -> Plan:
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
    region = Region(module, step, flow, flow.order, end.label)
    region.build(failing=failing)
    graph, given = region.graph, [*map(region.value, step.parameters)]
    if (result := region.value(status)).constant != 0:
        graph.guard(graph.compare("ne", result, graph.outer("i32", 0)), Cause.BRANCH)
    if not graph.all_effects("mix"):
        raise region.detours[0] if region.detours else Unsupported("it never gives a sample")
    frames = graph.outer("i64", "%start"), graph.outer("i64", "%end")  # of the function that `emitting.voices` writes
    voice = Voice(given[_ROW], given[_VOICE], *frames, tuple(given[FRAME + 1 :]))
    shapes = Shapes(graph, {voice.number: Shape(None, True), given[FRAME]: Shape(0, False)})
    return Plan(Mode.VOICES, level, step, region, shapes, voice, None, None)
