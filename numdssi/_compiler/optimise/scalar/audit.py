"""Refuses code that would call what it must not: Python anywhere, and in audio methods anything that could wait.

It reads the optimised call graph, so it finds what a NumPy function does inside, and ignores what can never run.
"""

from collections.abc import Mapping

from numdssi._model import scratch
from numdssi._model.errors import BuildError, Where, together
from numdssi._model.spec import PluginSpec

from ... import markers
from ..ir.assembly import Function, Module
from .standins import LIBM

_HARMLESS = LIBM | {"memcpy", "memmove", "memset", "memcmp", "bcmp"}
_HARMLESS |= {markers.WITHIN, markers.HELD, markers.MOVED, markers.OPAQUE, markers.MODULO, markers.COLD}
_HARMLESS |= {markers.LENT, markers.TILED, *scratch.SYMBOLS}
_FOR_VOICES = {markers.MIX, markers.LANES}
_FOR_INSTANTIATION = {"calloc", "malloc", "realloc", "free", markers.PRINT, ""}  # "" is a call through a pointer


def audit(module: Module, entries: Mapping[str, PluginSpec], is_audio: bool) -> None:
    allowed = _HARMLESS | (_FOR_VOICES if is_audio else _FOR_INSTANTIATION)
    families = ("llvm.", markers.TILES, *[markers.TOGETHER] * is_audio)
    seen: set[Function] = set()
    offences: list[BuildError] = []

    def visit(function: Function, caller: Where) -> None:
        seen.add(function)
        for instruction in function.instructions():
            if instruction.op != "call":
                continue
            callee, where = instruction.parts.detail, module.where(instruction) or caller
            if callee in module.functions:
                if module.functions[callee] not in seen:
                    visit(module.functions[callee], where)
            elif not (callee in allowed or callee.startswith(families) or _is_maths(callee)):
                offences.append(_offence(callee, where))

    for symbol, spec in entries.items():
        known = len(offences)
        visit(module.functions[symbol], spec.where)
        for each in offences[known:] if symbol.endswith(".initialise") else ():
            each.plugins = frozenset([spec.label])
    if offences:
        raise together(
            {each.where: each for each in reversed(offences)}[where] for where in (o.where for o in offences)
        )


def _is_maths(callee: str) -> bool:
    return bool(markers.MATHS.fullmatch(callee) or markers.FOURIER.fullmatch(callee))


def _offence(callee: str, where: Where) -> BuildError:
    if callee == markers.PRINT:
        remedy = "Show the value on a ControlOut, or debug with numdssi.render(..., interpret=True)."
        return BuildError("print can block, so audio methods must not call it", where, remedy)
    if callee in _FOR_VOICES or callee.startswith(markers.TOGETHER):
        return BuildError("voices can be rendered only in an audio method", where, "Move this line to run_synth.")
    return BuildError(
        "this line needs Python, which a plugin does not have",
        where,
        "Compute the value at module level, or in setup or configure; or write it as a loop.",
    )
