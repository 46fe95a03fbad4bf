"""The front end's markers for memory, as audio code has them: over the instance's heap. See `_model.scratch`."""

import re
from collections.abc import Sequence

from numdssi._model import scratch
from numdssi._model.scratch import DATA, FINALISER, HEADER, HELD_STRIDE, KEEP, RELEASE, RETAIN, TAKE

from ... import markers

_PURE = "nounwind willreturn speculatable memory(none)"
_UNSEEN = "nounwind willreturn nomerge memory(inaccessiblemem: readwrite)"

_FIELDS = f"""
declare ptr @{markers.HELD}(ptr, ptr) {_PURE}
declare ptr @{markers.MOVED}(ptr) {_PURE}
declare ptr @{markers.LENT}(ptr) {_PURE}

define ptr @{markers.FIELD_DATA}(ptr %data, ptr %owner, i1 %moves) {{
  %moved = call ptr @{markers.MOVED}(ptr %data)
  %held = call ptr @{markers.HELD}(ptr %data, ptr %owner)
  %result = select i1 %moves, ptr %moved, ptr %held
  ret ptr %result
}}
define ptr @{markers.FIELD_OWNER}(ptr %owner, i1 %moves) {{
  %lent = call ptr @{markers.LENT}(ptr %owner)
  %result = select i1 %moves, ptr %owner, ptr %lent
  ret ptr %result
}}
define ptr @NRT_MemInfo_data_fast(ptr %owner) {{
  %place = getelementptr i8, ptr %owner, i64 {DATA}
  %data = load ptr, ptr %place
  ret ptr %data
}}
define void @{markers.UNWIND}(ptr %owner) {{ ret void }}
"""

_TAKING = f"""
declare noalias align {HEADER} ptr @{TAKE}(ptr, i64, i64) {_UNSEEN}
declare void @{RELEASE}(ptr) nounwind willreturn nomerge

define ptr @take(ptr %context, i64 %size, i64 %expected) {{
  %place = getelementptr i8, ptr %context, i64 {scratch.HEAP}
  %heap = load ptr, ptr %place, !invariant.load !{{}}
  %owner = call ptr @{TAKE}(ptr %heap, i64 %size, i64 %expected)
  %failed = icmp eq ptr %owner, null
  br i1 %failed, label %done, label %fill
fill:
  %data = getelementptr inbounds i8, ptr %owner, i64 {HEADER}
  %field = getelementptr inbounds i8, ptr %owner, i64 {DATA}
  store ptr %data, ptr %field
  br label %done
done:
  ret ptr %owner
}}
define ptr @{markers.ALLOCATE_RARELY}(ptr %context, i64 %size) {{
  %owner = call ptr @take(ptr %context, i64 %size, i64 {scratch.FOR_RARE_COPIES})
  ret ptr %owner
}}
define ptr @{markers.ALLOCATE}(ptr %context, i64 %size) {{
  %owner = call ptr @take(ptr %context, i64 %size, i64 {scratch.FOR_TEMPORARIES})
  ret ptr %owner
}}
define ptr @{markers.ALLOCATE_ITEMS}(ptr %context, i64 %size) {{
  %owner = call ptr @take(ptr %context, i64 %size, i64 {scratch.FOR_COLLECTIONS})
  ret ptr %owner
}}
define void @{markers.DROP}(ptr %owner) {{
  call void @{RELEASE}(ptr %owner)
  ret void
}}
define ptr @{markers.ALLOCATE_ZEROS}(ptr %context, i64 %size) {{
  %owner = call ptr @{markers.ALLOCATE}(ptr %context, i64 %size)
  %failed = icmp eq ptr %owner, null
  br i1 %failed, label %done, label %fill
fill:
  %data = getelementptr inbounds i8, ptr %owner, i64 {HEADER}
  call void @llvm.memset.p0.i64(ptr %data, i8 0, i64 %size, i1 false)
  br label %done
done:
  ret ptr %owner
}}
define ptr @{markers.ALLOCATE_WORKSPACE}(ptr %context, i64 %size) {{
  %owner = call ptr @{markers.ALLOCATE}(ptr %context, i64 %size)
  %failed = icmp eq ptr %owner, null
  br i1 %failed, label %none, label %done
done:
  ; It is released by another name, so this shows `references` that it escapes.
  %field = getelementptr i8, ptr %owner, i64 {DATA}
  store ptr %owner, ptr %field
  %data = getelementptr i8, ptr %owner, i64 {HEADER}
  ret ptr %data
none:
  ret ptr null
}}
define void @{markers.FREE_WORKSPACE}(ptr %data) {{
  %owner = getelementptr i8, ptr %data, i64 -{HEADER}
  call void @{RELEASE}(ptr %owner)
  ret void
}}
"""

# The owner of a list or a set holds, as its own data, the owner of the items, the heap and the size of the items.
_GROWING = f"""
define ptr @{markers.ALLOCATE_GROWING}(ptr %context, i64 %size, ptr %finaliser) {{
  %owner = call ptr @{markers.ALLOCATE}(ptr %context, i64 {HEADER})
  %failed = icmp eq ptr %owner, null
  br i1 %failed, label %none, label %items
items:
  %place = getelementptr i8, ptr %context, i64 {scratch.HEAP}
  %heap = load ptr, ptr %place, !invariant.load !{{}}
  %home = getelementptr i8, ptr %owner, i64 {HEADER + 8}
  store ptr %heap, ptr %home
  %data = call ptr @NRT_MemInfo_varsize_alloc(ptr %owner, i64 %size)
  %empty = icmp eq ptr %data, null
  br i1 %empty, label %none, label %fill
fill:
  %last = getelementptr i8, ptr %owner, i64 {FINALISER}
  store ptr %finaliser, ptr %last
  %stride = getelementptr i8, ptr %owner, i64 {HELD_STRIDE}
  store i64 {HEADER}, ptr %stride
  ret ptr %owner
none:
  ret ptr null
}}
define ptr @NRT_MemInfo_varsize_alloc(ptr %owner, i64 %size) {{
  %home = getelementptr i8, ptr %owner, i64 {HEADER + 8}
  %heap = load ptr, ptr %home
  %items = call ptr @{TAKE}(ptr %heap, i64 %size, i64 {scratch.FOR_TEMPORARIES})
  %failed = icmp eq ptr %items, null
  br i1 %failed, label %none, label %fill
fill:
  %held = getelementptr i8, ptr %owner, i64 {HEADER}
  store ptr %items, ptr %held
  %length = getelementptr i8, ptr %owner, i64 {HEADER + 16}
  store i64 %size, ptr %length
  %data = getelementptr inbounds i8, ptr %items, i64 {HEADER}
  %field = getelementptr i8, ptr %owner, i64 {DATA}
  store ptr %data, ptr %field
  ret ptr %data
none:
  ret ptr null
}}
define ptr @NRT_MemInfo_varsize_realloc(ptr %owner, i64 %size) {{
  %old = call ptr @NRT_MemInfo_data_fast(ptr %owner)
  %length = getelementptr i8, ptr %owner, i64 {HEADER + 16}
  %before = load i64, ptr %length
  %data = call ptr @NRT_MemInfo_varsize_alloc(ptr %owner, i64 %size)
  %failed = icmp eq ptr %data, null
  br i1 %failed, label %done, label %move
move:
  %kept = call i64 @llvm.umin.i64(i64 %before, i64 %size)
  call void @llvm.memcpy.p0.p0.i64(ptr %data, ptr %old, i64 %kept, i1 false)
  call void @{markers.FREE_WORKSPACE}(ptr %old)
  br label %done
done:
  ret ptr %data
}}
define void @NRT_MemInfo_varsize_free(ptr %owner, ptr %data) {{
  call void @{markers.FREE_WORKSPACE}(ptr %data)
  ret void
}}
"""

_COUNTED = f"""
declare void @{RETAIN}(ptr) {_UNSEEN}
declare void @{KEEP}(ptr) {_UNSEEN}
declare void @{markers.FAULT}() {_UNSEEN}
""" + "".join(
    f"define void @{name}(ptr %owner) {{ call void @{callee}(ptr %owner) ret void }}\n"
    for name, callee in (("NRT_incref", RETAIN), ("NRT_decref", RELEASE), (markers.KEEP, KEEP))
)

_UNCOUNTED = f"""
define void @NRT_incref(ptr %owner) {{ ret void }}
define void @NRT_decref(ptr %owner) {{ ret void }}
define void @{markers.FAULT}() {{ ret void }}
"""

_NEEDING_COUNTS = (markers.ALLOCATE, markers.ALLOCATE_ZEROS, markers.ALLOCATE_GROWING, markers.ALLOCATE_ITEMS)
_NEEDS_COUNTS = re.compile("|".join(re.escape(f'@"{name}"') for name in (*_NEEDING_COUNTS, markers.KEEP)))


def needs_counts(texts: Sequence[str]) -> bool:
    """Code that neither makes an array nor assigns one need not count references to any."""
    return any(map(_NEEDS_COUNTS.search, texts))


def definitions(counts: bool) -> str:
    return _FIELDS + _TAKING + (_GROWING + _COUNTED if counts else _UNCOUNTED)
