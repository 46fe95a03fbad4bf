"""Memory during a trace: a store is only remembered, and a later load takes its value.

Accesses whose addresses differ by a constant share a `Region`. Two regions of one base pointer, as `u[3]` and `u[k]`
have, may overlap, so the stores to that base are made before the trace moves from one to the other: that ends an
epoch. Regions of two bases are apart for one of the reasons in `analyses.aliasing`, or else by a guard.
"""

import collections
import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from numdssi._model import scratch

from ..analyses.places import Kind
from ..ir.assembly import SIZES
from ..ir.graph import Unsupported
from .terms import Steps, Term, Terms

_HOLDING = (scratch.FINALISER, scratch.HELD_STRIDE)


@dataclass(eq=False)
class Region:
    base: Term
    steps: Steps
    kind: Kind
    types: dict[int, str] = field(default_factory=dict)
    """Of each element that is touched, by its offset."""
    certain: set[int] = field(default_factory=set)
    """The offsets that are touched under no condition."""
    values: dict[int, Term] = field(default_factory=dict)
    """What has been stored in this epoch."""
    is_written: bool = False
    start: int = 0
    end: int = 0
    """All the bytes from `start` to `end` are valid, as both ends are in one array."""


class Flush(NamedTuple):
    region: Region
    epoch: int
    values: dict[int, Term]


class Memory:
    def __init__(self, terms: Terms, state: Term, temporaries: set[str]) -> None:
        self._terms, self._state, self._temporaries = terms, state, temporaries
        self.regions: dict[tuple[Term, Steps], Region] = {}
        self.flushes: list[Flush] = []
        self.epochs: dict[Term, int] = collections.defaultdict(int)
        self._open: dict[Term, list[Region]] = collections.defaultdict(list)
        self.renewed: dict[Term, None] = {}

    def _kind(self, base: Term) -> Kind:
        if base is self._state:
            return Kind.STATE
        if base.op == "take" or (base.op == "outer" and base.detail in self._temporaries):
            return Kind.TEMPORARY
        if base.op == "constant" and base.detail[0] == "@":
            return Kind.CONSTANT
        return {"array": Kind.ARRAY, "port": Kind.PORT}.get(base.op, Kind.ANYWHERE)

    def _enter(self, pointer: Term, kind: str, is_certain: bool, writes: bool) -> tuple[Region, int]:
        base, steps, offset = self._terms.place(pointer)
        if pointer.is_late:
            raise Unsupported("it takes an index from an array")
        if (region := self.regions.get((base, steps))) is None:
            region = self.regions[base, steps] = Region(base, steps, self._kind(base))
        if region.types.setdefault(offset, kind) != kind or offset % SIZES[kind]:
            raise Unsupported("it uses one array as two types")
        if is_certain or (region.kind is Kind.STATE and not steps):
            region.certain.add(offset)
        if any(other is not region and (writes or other.values) for other in self._open[base]):
            self._flush(base)
        if region not in self._open[base]:
            self._open[base].append(region)
        return region, offset

    def _flush(self, base: Term) -> None:
        for region in self._open.pop(base, ()):
            if region.values:
                self.flushes.append(Flush(region, self.epochs[base], region.values))
                region.values = {}
        self.epochs[base] += 1

    def original(self, region: Region, epoch: int, offset: int, kind: str) -> Term:
        """What an element held when an epoch began."""
        is_safe = region.kind is Kind.STATE and not region.steps and not epoch
        return self._terms.make("load", kind, (), (region, epoch, offset), is_late=not is_safe)

    def load(self, pointer: Term, kind: str, is_certain: bool) -> Term:
        region, offset = self._enter(pointer, kind, is_certain, writes=False)
        return region.values.get(offset) or self.original(region, self.epochs[region.base], offset, kind)

    def store(self, pointer: Term, value: Term, is_certain: bool) -> tuple[Region, int]:
        region, offset = self._enter(pointer, value.type, is_certain, writes=True)
        if region.base.op == "take" and offset in _HOLDING:
            raise Unsupported("it makes a list or a set")  # whose end would release other memory
        region.values[offset], region.is_written = value, True
        return region, offset

    def type_at(self, pointer: Term) -> str | None:
        base, steps, _ = self._terms.place(pointer)
        region = self.regions.get((base, steps))
        kind = region.types[max(region.types)] if region and region.kind is not Kind.STATE else None
        return None if kind == "ptr" else kind  # that is in a temporary's header

    def renew(self, base: Term) -> None:
        """A place on the stack begins a new life."""
        if base not in self.renewed and (base in self._open or self.epochs[base]):
            raise Unsupported("it keeps a tuple or a slice in memory")
        self.renewed[base] = None

    def finish(self, dead: set[Term]) -> None:
        """Make the last stores, except to temporaries that have ended."""
        for base in [each for each in self._open if each not in dead]:
            self._flush(base)
        for region in self.regions.values():
            offsets = sorted(region.types)
            if any(a + SIZES[region.types[a]] > b for a, b in itertools.pairwise(offsets)):
                raise Unsupported("it uses one array as two types")
            if not {offsets[0], offsets[-1]} <= region.certain:
                raise Unsupported("it reaches the end of an array only under a condition")
            region.start, region.end = offsets[0], offsets[-1] + SIZES[region.types[offsets[-1]]]

    def overlaps(self) -> Iterator[Term]:
        """For each two regions that are not known to be apart, whether they meet."""
        terms = self._terms
        for a, b in itertools.combinations(self.regions.values(), 2):
            kinds = {a.kind, b.kind}
            is_new = Kind.CONSTANT in kinds or "take" in (a.base.op, b.base.op)
            is_one_port = kinds == {Kind.PORT} and a.base.detail == b.base.detail
            is_unknown = Kind.ANYWHERE in kinds or kinds == {Kind.ARRAY} or is_one_port
            if is_unknown and not is_new and a.base is not b.base and (a.is_written or b.is_written):
                p, q, r, s = (terms.at(x.base, x.steps, at) for x in (a, b) for at in (x.start, x.end))
                yield terms.binary("and", terms.compare("ult", p, s), terms.compare("ult", r, q))
