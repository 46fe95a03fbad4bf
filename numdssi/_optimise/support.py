"""Definitions of what compiled code calls: Numba's allocator and helpers, the markers, and the maths."""

import re

from .. import _markers, _maths
from .._target import Level

# An owner (see `_layout`) is {references, destroy, data, finaliser}. Data that cannot grow follows it in one block.
_ALLOCATOR = """
declare ptr @calloc(i64, i64)
declare ptr @realloc(ptr, i64)
declare void @free(ptr)

define ptr @NRT_MemInfo_alloc_dtor(i64 %size, ptr %finaliser) noinline {
  %total = add i64 %size, 96
  %owner = call ptr @calloc(i64 %total, i64 1)
  %failed = icmp eq ptr %owner, null
  br i1 %failed, label %done, label %fill
fill:
  %after = getelementptr i8, ptr %owner, i64 95
  %data = call ptr @llvm.ptrmask.p0.i64(ptr %after, i64 -64)
  %with_data = insertvalue {i64, ptr, ptr, ptr} {i64 1, ptr @destroy, ptr null, ptr null}, ptr %data, 2
  %header = insertvalue {i64, ptr, ptr, ptr} %with_data, ptr %finaliser, 3
  store {i64, ptr, ptr, ptr} %header, ptr %owner
  br label %done
done:
  ret ptr %owner
}
define ptr @NRT_MemInfo_alloc(i64 %size) {
  %owner = call ptr @NRT_MemInfo_alloc_dtor(i64 %size, ptr null)
  ret ptr %owner
}
define ptr @NRT_MemInfo_alloc_aligned(i64 %size, i32 %alignment) {
  %owner = call ptr @NRT_MemInfo_alloc(i64 %size)
  ret ptr %owner
}
define ptr @NRT_MemInfo_new_varsize_dtor(i64 %size, ptr %finaliser) noinline {
  %owner = call ptr @NRT_MemInfo_alloc_dtor(i64 0, ptr %finaliser)
  %failed = icmp eq ptr %owner, null
  br i1 %failed, label %none, label %fill
fill:
  %destroy = getelementptr i8, ptr %owner, i64 8
  store ptr @destroy_growing, ptr %destroy
  %data = call ptr @NRT_MemInfo_varsize_alloc(ptr %owner, i64 %size)
  %empty = icmp eq ptr %data, null
  br i1 %empty, label %undo, label %done
undo:
  call void @free(ptr %owner)
  br label %none
none:
  ret ptr null
done:
  ret ptr %owner
}
define ptr @NRT_MemInfo_varsize_alloc(ptr %owner, i64 %size) {
  %data = call ptr @calloc(i64 %size, i64 1)
  %place = getelementptr i8, ptr %owner, i64 16
  store ptr %data, ptr %place
  ret ptr %data
}
define ptr @NRT_MemInfo_varsize_realloc(ptr %owner, i64 %size) {
  %place = getelementptr i8, ptr %owner, i64 16
  %old = load ptr, ptr %place
  %data = call ptr @realloc(ptr %old, i64 %size)
  %failed = icmp eq ptr %data, null
  %kept = select i1 %failed, ptr %old, ptr %data
  store ptr %kept, ptr %place
  ret ptr %data
}
define void @NRT_MemInfo_varsize_free(ptr %owner, ptr %data) {
  call void @free(ptr %data)
  ret void
}
define internal void @destroy(ptr %owner) {
  %place = getelementptr i8, ptr %owner, i64 24
  %finaliser = load ptr, ptr %place
  %plain = icmp eq ptr %finaliser, null
  br i1 %plain, label %done, label %finalise
finalise:
  %data = call ptr @NRT_MemInfo_data_fast(ptr %owner)
  call void %finaliser(ptr %data, i64 0, ptr null)
  br label %done
done:
  call void @free(ptr %owner)
  ret void
}
define internal void @destroy_growing(ptr %owner) {
  %data = call ptr @NRT_MemInfo_data_fast(ptr %owner)
  call void @destroy(ptr %owner)
  call void @free(ptr %data)
  ret void
}
define ptr @NRT_MemInfo_data_fast(ptr %owner) {
  %place = getelementptr i8, ptr %owner, i64 16
  %data = load ptr, ptr %place
  ret ptr %data
}
define internal void @count(ptr %owner, i64 %change) noinline {
  %none = icmp eq ptr %owner, null
  br i1 %none, label %done, label %held
held:
  %old = load i64, ptr %owner
  %new = add i64 %old, %change
  store i64 %new, ptr %owner
  %last = icmp eq i64 %new, 0
  br i1 %last, label %release, label %done
release:
  %place = getelementptr i8, ptr %owner, i64 8
  %destroy = load ptr, ptr %place
  call void %destroy(ptr %owner)
  br label %done
done:
  ret void
}
define void @NRT_incref(ptr %owner) {
  call void @count(ptr %owner, i64 1)
  ret void
}
define void @NRT_decref(ptr %owner) {
  call void @count(ptr %owner, i64 -1)
  ret void
}
"""

INSTANTIATION = f"""{_ALLOCATOR}
define void @{_markers.REBIND}(ptr %owner) {{
  call void @NRT_decref(ptr %owner)
  ret void
}}
define ptr @{_markers.SCRATCH}(i64 %size, ptr %stack) {{
  %memory = call ptr @calloc(i64 %size, i64 1)
  ret ptr %memory
}}
define void @{_markers.SCRATCH_END}(ptr %memory) {{
  call void @free(ptr %memory)
  ret void
}}
"""

# Audio code can neither make nor drop an array, so it counts no references. The allocator is left for the audit to find.
AUDIO = f"""
define void @NRT_incref(ptr %owner) {{ ret void }}
define void @NRT_decref(ptr %owner) {{ ret void }}
define void @{_markers.SCRATCH_END}(ptr %memory) {{ ret void }}
define ptr @{_markers.SCRATCH}(i64 %size, ptr %stack) {{
  %fits = icmp ule i64 %size, {_markers.SCRATCH_BYTES}
  %memory = select i1 %fits, ptr %stack, ptr null
  ret ptr %memory
}}
"""

MIX = f"""
define internal void @{_markers.MIX}(ptr %output, i64 %frame, float %sample) alwaysinline {{
  %place = getelementptr float, ptr %output, i64 %frame
  %old = load float, ptr %place
  %sum = fadd float %old, %sample
  store float %sum, ptr %place
  ret void
}}
"""

LIBM = frozenset(
    name + suffix
    for name in """acos acosh asin asinh atan atan2 atanh cbrt ceil copysign cos cosh erf erfc exp exp10 exp2 expm1 fabs floor
    fmax fmin fmod frexp hypot ldexp lgamma llrint log log10 log1p log2 logb lrint modf nearbyint nextafter pow rint round
    sin sinh sqrt tan tanh tgamma trunc""".split()  # noqa: SIM905
    for suffix in ("", "f")
)


def _complex_power(name: str, kind: str) -> str:
    suffix = "f32" if kind == "float" else "f64"
    return f"""define void @{name}(ptr %base, ptr %exponent, ptr %result) {{
  %a = load <2 x {kind}>, ptr %base, align 4
  %b = load <2 x {kind}>, ptr %exponent, align 4
  %a.re = extractelement <2 x {kind}> %a, i32 0
  %a.im = extractelement <2 x {kind}> %a, i32 1
  %b.re = extractelement <2 x {kind}> %b, i32 0
  %b.im = extractelement <2 x {kind}> %b, i32 1
  %re2 = fmul {kind} %a.re, %a.re
  %norm = call {kind} @llvm.fmuladd.{suffix}({kind} %a.im, {kind} %a.im, {kind} %re2)
  %radius = call {kind} @llvm.sqrt.{suffix}({kind} %norm)
  %angle = call {kind} @llvm.atan2.{suffix}({kind} %a.im, {kind} %a.re)
  %grown = call {kind} @llvm.pow.{suffix}({kind} %radius, {kind} %b.re)
  %twist = fmul {kind} %angle, %b.im
  %damping = call {kind} @llvm.exp.{suffix}({kind} %twist)
  %length = fdiv {kind} %grown, %damping
  %is_zero = fcmp oeq {kind} %radius, 0.0
  %safe = select i1 %is_zero, {kind} 1.0, {kind} %radius
  %log = call {kind} @llvm.log.{suffix}({kind} %safe)
  %turn = fmul {kind} %angle, %b.re
  %phase = call {kind} @llvm.fmuladd.{suffix}({kind} %log, {kind} %b.im, {kind} %turn)
  %cos = call {kind} @llvm.cos.{suffix}({kind} %phase)
  %sin = call {kind} @llvm.sin.{suffix}({kind} %phase)
  %re = fmul {kind} %length, %cos
  %im = fmul {kind} %length, %sin
  store {kind} %re, ptr %result
  %second = getelementptr {kind}, ptr %result, i64 1
  store {kind} %im, ptr %second
  ret void
}}"""


def numba_helpers(declarations: list[str]) -> str:
    """Stand-ins for those functions of Numba's C extension that libm can do. The audit refuses the others."""
    lines = []
    for declaration in declarations:
        found = re.search(r"(float|double|void) @(numba_(\w+))\((.*)\)", declaration)
        if not found:
            continue
        result, name, short, kinds = found.groups()
        target = {"gamma": "tgamma", "gammaf": "tgammaf", "atan2_fixed": "atan2"}.get(short, short)
        if short in ("cpow", "cpowf"):
            lines.append(_complex_power(name, "double" if short == "cpow" else "float"))
        elif target in LIBM:
            arguments = ", ".join(f"{kind} %a{i}" for i, kind in enumerate(kinds.split(", ")))
            lines.append(f"declare {result} @{target}({kinds}) nounwind")
            lines.append(
                f"define {result} @{name}({arguments}) {{ %r = call {result} @{target}({arguments}) ret {result} %r }}"
            )
    return "\n".join(dict.fromkeys(lines))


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


def _definition(name: str, level: Level, voices: int) -> str | None:
    inline = "define internal {} @" + name + "({}) alwaysinline {{ ret {} }}"
    if maths := _markers.MATHS.fullmatch(name):
        return _maths.define(maths[1], int(maths[2]), level)
    if modulo := re.fullmatch(rf"{_markers.MODULO}(?:\.v(\d+)i(\d+))?", name):
        return _modulo(name, int(modulo[1] or 1), int(modulo[2] or 64))
    return {
        _markers.WITHIN: inline.format("i64", "i64 %index, i64 %length", "i64 %index"),
        _markers.HELD: inline.format("ptr", "ptr %data, ptr %owner", "ptr %data"),
        _markers.OPAQUE: inline.format("i1", "i1 %flag", "i1 %flag"),
        _markers.COLD: inline.format("void", "", "void"),
        _markers.LANES: inline.format("i64", "", f"i64 {voices}"),
        _markers.MIX: MIX,
    }.get(name)


def defining(text: str, definitions: dict[str, str]) -> str:
    """A module's text with these functions defined in place of their declarations."""
    lines = [line for definition in definitions.values() for line in definition.split("\n")]
    declared = {_declared(line): line for line in lines if line.startswith("declare ")}
    replaced = {*definitions, *declared}
    kept = [line for line in text.split("\n") if _declared(line) not in replaced]
    return "\n".join([*kept, *declared.values(), *(line for line in lines if not line.startswith("declare "))])


def declaring_maths(text: str) -> str:
    """Declares the one function that `shaping` may add."""
    name = _markers.maths("trunc")
    return defining(text, {name: f"declare float @{name}(float) nounwind willreturn speculatable memory(none)"})


def _declared(line: str) -> str | None:
    return re.findall(r'@"?([^"(]+)', line)[0] if line.startswith("declare ") else None


def completed(text: str, level: Level, voices: int = 1) -> str:
    """A module's text with the markers and the maths that it calls defined for one level."""
    names = dict.fromkeys(re.findall(r'@"?(numdssi\.[\w.]+)"?\(', text))
    return defining(text, {name: body for name in names if (body := _definition(name, level, voices))})
