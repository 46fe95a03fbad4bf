"""Definitions of the markers and the maths that compiled code calls, for one CPU level."""

import re

from numdssi._model import scratch
from numdssi._model.targets import Level

from ... import markers
from ... import maths as _maths
from ...maths import fourier

MIX = f"""
define internal void @{markers.MIX}(ptr %output, i64 %frame, float %sample) alwaysinline {{
  %place = getelementptr float, ptr %output, i64 %frame
  %old = load float, ptr %place
  %sum = fadd float %old, %sample
  store float %sum, ptr %place
  ret void
}}
"""


_LENT = f"""define internal ptr @{markers.LENT}(ptr %owner) alwaysinline {{
  %lent = getelementptr i8, ptr %owner, i64 {scratch.LENT}
  ret ptr %lent
}}"""


def _modulo(name: str, lanes: int, bits: int) -> str:
    """Without a division where the dividend is within one divisor of the range, as a ring buffer's index is."""
    whole, flag = (f"<{lanes} x i{width}>" if lanes > 1 else f"i{width}" for width in (bits, 1))
    zero, one, two = (f"splat (i{bits} {number})" if lanes > 1 else str(number) for number in range(3))
    every = f"call i1 @llvm.vector.reduce.and.v{lanes}i1({flag} %near)" if lanes > 1 else "and i1 %near, true"
    return f"""define internal {whole} @{name}({whole} %a, {whole} %b) alwaysinline {{
  %below = icmp slt {whole} %a, {zero}
  %raised = add {whole} %a, %b
  %lifted = select {flag} %below, {whole} %raised, {whole} %a
  %above = icmp sge {whole} %a, %b
  %lowered = sub {whole} %a, %b
  %quick = select {flag} %above, {whole} %lowered, {whole} %lifted
  %is_positive = icmp sgt {whole} %b, {zero}
  %limit = select {flag} %is_positive, {whole} %b, {whole} {zero}
  %near = icmp ult {whole} %quick, %limit
  %every = {every}
  %likely = call i1 @llvm.expect.i1(i1 %every, i1 true)
  br i1 %likely, label %done, label %divide
done:
  ret {whole} %quick
divide:
  %next = add {whole} %b, {one}
  %traps = icmp ult {whole} %next, {two}
  %divisor = select {flag} %traps, {whole} {one}, {whole} %b
  %rest = srem {whole} %a, %divisor
  %signs = xor {whole} %rest, %divisor
  %differ = icmp slt {whole} %signs, {zero}
  %nonzero = icmp ne {whole} %rest, {zero}
  %adjust = and {flag} %differ, %nonzero
  %adjusted = add {whole} %rest, %divisor
  %result = select {flag} %adjust, {whole} %adjusted, {whole} %rest
  ret {whole} %result
}}"""


def _in_turn(name: str, lanes: int, bits: int, level: Level) -> str:
    """LLVM's scheduler would finish one row of a product before the next, and each step would wait for the last."""
    kind = f"<{lanes} x {'float' if bits == 32 else 'double'}>"
    register = "w" if level.name == "neon" else "v" if level.has_masks else "x"
    fits = lanes * bits == level.lanes * 32
    pinned = f'call {kind} asm sideeffect "", "={register},0"({kind} %sum)' if fits else f"freeze {kind} %sum"
    return f"""define internal {kind} @{name}({kind} %a, {kind} %b, {kind} %c) alwaysinline {{
  %sum = call {kind} @llvm.fmuladd.v{lanes}f{bits}({kind} %a, {kind} %b, {kind} %c)
  %result = {pinned}
  ret {kind} %result
}}"""


def _definition(name: str, level: Level, voices: int) -> str | None:
    inline = "define internal {} @" + name + "({}) alwaysinline {{ ret {} }}"
    if maths := markers.MATHS.fullmatch(name):
        return _maths.define(maths[1], int(maths[3]), level, maths[2])
    if transform := markers.FOURIER.fullmatch(name):
        return fourier.define(name, transform[1], transform[2])
    if modulo := re.fullmatch(rf"{markers.MODULO}(?:\.v(\d+)i(\d+))?", name):
        return _modulo(name, int(modulo[1] or 1), int(modulo[2] or 64))
    if step := re.fullmatch(rf"{markers.IN_TURN}v(\d+)f(\d+)", name):
        return _in_turn(name, int(step[1]), int(step[2]), level)
    return {
        markers.WITHIN: inline.format("i64", "i64 %index, i64 %length", "i64 %index"),
        markers.HELD: inline.format("ptr", "ptr %data, ptr %owner", "ptr %data"),
        markers.MOVED: inline.format("ptr", "ptr %data", "ptr %data"),
        markers.LENT: _LENT,
        markers.OPAQUE: inline.format("i1", "i1 %flag", "i1 %flag"),
        markers.TILED: inline.format("i1", "", "i1 true"),
        markers.COLD: inline.format("void", "", "void"),
        markers.LANES: inline.format("i64", "", f"i64 {voices}"),
        markers.MIX: MIX,
    }.get(name)


def defining(text: str, definitions: dict[str, str]) -> str:
    """A module's text with these functions defined in place of their declarations."""
    lines = [line for definition in definitions.values() for line in definition.split("\n")]
    declared = {_declared(line): line for line in lines if line.startswith("declare ")}
    replaced = {*definitions, *declared}
    kept = [line for line in text.split("\n") if _declared(line) not in replaced]
    return "\n".join([*kept, *declared.values(), *(line for line in lines if not line.startswith("declare "))])


def declaring_maths(text: str) -> str:
    """Declares the functions that `precision` and `cheapening` have added."""
    declarations = {}
    for found in markers.MATHS.finditer(text):
        kind = "float" if found[2] == "f32" else "double"
        head = f"{kind} @{found[0]}({', '.join([kind] * _maths.FUNCTIONS[found[1]])})"
        declarations[found[0]] = f"declare {head} nounwind willreturn speculatable memory(none)"
    return defining(text, declarations)


def _declared(line: str) -> str | None:
    return re.findall(r'@"?([^"(]+)', line)[0] if line.startswith("declare ") else None


def completed(text: str, level: Level, voices: int = 1) -> str:
    """A module's text with the markers and the maths that it calls defined for one level."""
    names = dict.fromkeys(re.findall(r'@"?(numdssi\.[\w.]+)"?\(', text))
    return defining(text, {name: body for name in names if (body := _definition(name, level, voices))})
