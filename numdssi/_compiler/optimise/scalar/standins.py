"""What instantiation methods expect of Numba's run time, made from the C library alone."""

import re

from numdssi._model import scratch

from ... import markers
from ..ir.assembly import SUFFIXES

# An owner (see `layout`) is {references, destroy, data, finaliser}. Data that cannot grow follows it in one block.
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

_FORWARDED = [(markers.KEEP, "NRT_incref"), (markers.DROP, "NRT_decref"), (markers.UNWIND, "NRT_decref")]
_FORWARDED += [(markers.FREE_WORKSPACE, "free")]

INSTANTIATION = "\n".join(
    [
        _ALLOCATOR,
        *(f"define void @{name}(ptr %p) {{ call void @{callee}(ptr %p) ret void }}" for name, callee in _FORWARDED),
        *(
            f"define ptr @{name}(ptr %context, i64 %size) {{ %p = call ptr @NRT_MemInfo_alloc(i64 %size) ret ptr %p }}"
            for name in (markers.ALLOCATE, markers.ALLOCATE_ZEROS, markers.ALLOCATE_RARELY)
        ),
        f"""
declare ptr @{scratch.TAKE}(ptr, i64, i64)
define ptr @{markers.ALLOCATE_ITEMS}(ptr %context, i64 %size) {{
  %place = getelementptr i8, ptr %context, i64 {scratch.HEAP}
  %heap = load ptr, ptr %place
  %owner = call ptr @{scratch.TAKE}(ptr %heap, i64 %size, i64 {scratch.FOR_COLLECTIONS})
  ret ptr %owner
}}
define ptr @{markers.ALLOCATE_GROWING}(ptr %context, i64 %size, ptr %finaliser) {{
  %owner = call ptr @NRT_MemInfo_new_varsize_dtor(i64 %size, ptr %finaliser)
  ret ptr %owner
}}
define ptr @{markers.ALLOCATE_WORKSPACE}(ptr %context, i64 %size) {{
  %data = call ptr @calloc(i64 %size, i64 1)
  ret ptr %data
}}
define ptr @{markers.FIELD_DATA}(ptr %data, ptr %owner, i1 %moves) {{ ret ptr %data }}
define ptr @{markers.FIELD_OWNER}(ptr %owner, i1 %moves) {{ ret ptr %owner }}
define void @{markers.FAULT}() {{ ret void }}
""",
    ]
)

_LIBM = """
    acos acosh asin asinh atan atan2 atanh cbrt ceil copysign cos cosh erf erfc exp exp10 exp2 expm1 fabs floor fmax
    fmin fmod frexp hypot ldexp lgamma llrint log log10 log1p log2 logb lrint modf nearbyint nextafter pow rint round
    sin sinh sqrt tan tanh tgamma trunc
"""
LIBM = frozenset(name + suffix for name in _LIBM.split() for suffix in ("", "f"))


def _complex_power(name: str, kind: str) -> str:
    suffix = SUFFIXES[kind]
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
