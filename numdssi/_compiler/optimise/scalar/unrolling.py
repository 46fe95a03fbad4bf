"""Unrolls short inner loops, such as one over the bands of an equaliser, so that their state can live in registers.

Assumes nothing: it only asks, and LLVM does the unrolling if it can prove the count.

    before:  for band in self.bands: x = band.tick(x)
    after:   x = self.bands[0].tick(x);  x = self.bands[1].tick(x);  x = self.bands[2].tick(x)
"""

import contextlib
from collections.abc import Callable, Collection

from ... import markers
from ..ir.assembly import Function, Instruction, Module
from ..ir.flow import Flow, Loop

_MOST_ITERATIONS = 32
_MOST_SCALAR_ITERATIONS = 16
_MOST_INSTRUCTIONS = 2500


def mark_short_loops(
    module: Module, is_for_lanes: Callable[[Module, Function, Flow, Loop], bool], kept: Collection[tuple[str, str]] = ()
) -> list[tuple[Function, Loop]]:
    """Ask LLVM to unroll the innermost loops that are short and within a sample's work, but for those `kept`."""
    marked = []
    for function in module.functions.values():
        flow = Flow(function)
        for loop in flow.all_loops():
            branch = function.blocks[loop.latches[0]].instructions[-1]
            is_nested = loop.parent is not None or function.name.startswith(markers.STEP)
            if loop.children or not loop.is_simple or not is_nested or branch.metadata("llvm.loop"):
                continue
            if (function.name, loop.header) in kept:
                continue
            body = function.body(loop.blocks)
            iterations = _iterations(function, loop, body)
            if (
                iterations
                and iterations * len(body) <= _MOST_INSTRUCTIONS
                and _is_signal_work(body)
                and not is_cold(function, loop)
            ):
                if iterations > _MOST_SCALAR_ITERATIONS and loop.parent and is_for_lanes(module, function, flow, loop):
                    continue
                request = module.add_metadata('!{!"llvm.loop.unroll.full"}')
                branch.tail += f", !llvm.loop {module.add_metadata(f'distinct !{{{{self}}, {request}}}')}"
                marked.append((function, loop))
    return marked


def _is_signal_work(body: list[Instruction]) -> bool:
    """Whether the loop does arithmetic on samples, unlike one that hands out notes."""
    return any(each.op in ("fadd", "fsub", "fmul") for each in body)


def is_cold(function: Function, loop: Loop) -> bool:
    body = function.body(loop.blocks)
    return any(each.op == "call" and each.parts.detail == markers.COLD for each in body)


def _iterations(function: Function, loop: Loop, body: list[Instruction]) -> int | None:
    """At most how often a loop runs, if a counter and a small constant say so."""
    definitions = {each.name: each for each in body}
    exits = [
        function.blocks[label]
        for label in loop.blocks
        if not set(function.blocks[label].successors) <= set(loop.blocks)
    ]
    tests = [definitions.get(each.text) for block in exits for each in block.instructions[-1].parts.operands]
    for phi in function.blocks[loop.header].phis:
        step = definitions.get(phi.incoming(loop.latches[0]).text)
        if not step or step.op != "add" or step.parts.operands[0].text != phi.name:
            continue
        for test in (each for each in tests if each and each.op == "icmp"):
            counter, limit = (operand.text for operand in test.parts.operands)
            with contextlib.suppress(ValueError):
                iterations = (int(limit) - int(phi.incoming(loop.entries[0]).text)) // int(step.parts.operands[1].text)
                if counter in (phi.name, step.name) and 0 < iterations <= _MOST_ITERATIONS:
                    return iterations + (counter == phi.name)
    return None
