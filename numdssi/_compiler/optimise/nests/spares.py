"""Lets a group use again the arrays that it made last time, as `before, now = now, following` frees them.

Assumes that the group's temporaries have one size. Sound because an array is kept only if this group took it, with no
other code run since, and the reference that is ending is its only one. Spares are released on every way out.
"""

from collections.abc import Sequence

from numdssi._model import scratch

from ..emitting.writer import Writer


class Spares:
    def __init__(self, writer: Writer, count: int) -> None:
        self._writer = writer
        self._spares, self._made = ([writer.variable("ptr", "null") for _ in range(count)] for _ in range(2))
        self._unused = [*self._spares]

    def take(self, number: int, call: str) -> str:
        writer = self._writer
        if number >= len(self._spares):
            return writer.value(call)
        with writer.only_if(writer.value(f"icmp eq ptr {writer.get('ptr', self._spares[number])}, null")):
            writer.put("ptr", writer.value(call), self._spares[number])
        owner = writer.get("ptr", self._spares[number])
        writer.put("ptr", "null", self._spares[number])
        return owner

    def release(self, owner: str) -> None:
        writer, release = self._writer, f"call void @{scratch.RELEASE}(ptr {owner})"
        if not self._unused:
            return writer.do(release)
        spare, is_ours = self._unused.pop(), "false"
        for each in self._made:
            is_same = writer.value(f"icmp eq ptr {owner}, {writer.get('ptr', each)}")
            is_ours = writer.value(f"or i1 {is_ours}, {is_same}")
        with writer.only_if(writer.value(f"and i1 {is_ours}, {writer.value(f'icmp ne ptr {owner}, null')}")):
            is_last = writer.value(f"icmp eq i64 {writer.get('i64', owner)}, 1")
            writer.put("ptr", writer.value(f"select i1 {is_last}, ptr {owner}, ptr null"), spare)
        with writer.only_if(writer.value(f"icmp eq ptr {writer.get('ptr', spare)}, null")):
            writer.do(release)

    def remember(self, owners: Sequence[str]) -> None:
        for owner, place in zip(owners, self._made, strict=False):
            self._writer.put("ptr", owner, place)

    def give_up(self) -> None:
        for place in self._spares:
            self._writer.do(f"call void @{scratch.RELEASE}(ptr {self._writer.get('ptr', place)})")
        for place in (*self._spares, *self._made):
            self._writer.put("ptr", "null", place)
