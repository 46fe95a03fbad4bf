"""Which loads and stores can affect each other.

Two accesses are apart only for one of these reasons:

| They are                          | Why that is enough                                                          |
|-----------------------------------|-----------------------------------------------------------------------------|
| in one buffer, at other distances | Proved by `distances`                                                       |
| to a field and to a buffer        | No view can be made of a field                                              |
| to fields from two parameters     | Both are `noalias`, which they are only if neither is a route to the other  |
| to two ports                      | The run time copies a host's buffers that overlap                           |
| to a temporary and a known buffer | Its memory is new, and no array field that is `held` is ever given it       |
| to two array fields               | Guarded: the one that is written is the only holder of its memory           |
| to buffers of unknown origin      | Guarded: all that one can reach lies outside all that the other can         |
| to a voice's output and elsewhere | Guarded: the frames being played lie outside all that the other can reach   |

Elements are taken to be aligned, as LLVM also takes them, so two of one type are the same or apart.
"""

import collections
import itertools
from collections.abc import Hashable, Iterator

from ..ir.assembly import SIZES, Function
from ..ir.graph import Cause, Graph, Node
from .distances import are_apart
from .facts import Guard, Guarded
from .places import Kind, Place, Places, Voice, address_of, bounds_of, slot_of
from .shapes import Shapes

_CELL = 8
_MOST_REACHES = 16  # pairs of them, for one pair of buffers
_Reach = tuple[Node, Node]


class Aliases:
    """Get one from `find_aliases`, with its guards."""

    def __init__(self, graph: Graph, shapes: Shapes, places: Places) -> None:
        self.graph, self.shapes, self.places = graph, shapes, places
        self.apart: set[frozenset[Node]] = set()
        """Pairs of roots whose accesses are guarded not to meet."""
        self._index: dict[Hashable, list[Node]] = {}

    def forget(self) -> None:
        """After accesses or their addresses have changed."""
        self.places.forget()
        self._index = {}

    def same_root(self, a: Place, b: Place) -> bool:
        """Whether two places are in the same buffer, in one iteration."""
        first, second = slot_of(a.root), slot_of(b.root)
        if a.root is b.root or first is None or second is None:
            return a.root is b.root
        return a.kind is b.kind and a.kind in (Kind.ARRAY, Kind.PORT) and self.places[first] == self.places[second]

    def same(self, first: Node, second: Node) -> bool:
        """Whether two accesses are to the same place, in one iteration."""
        a, b = self.places[address_of(first)], self.places[address_of(second)]
        return first.type == second.type and a[2:] == b[2:] and self.same_root(a, b)

    def may_overlap(self, first: Node, second: Node) -> bool:
        """Of two loads or stores, in any two iterations."""
        a, b = self.places[address_of(first)], self.places[address_of(second)]
        kinds = {a.kind, b.kind}
        if kinds & {Kind.ANYWHERE, Kind.BUFFER}:
            if a.root is b.root and self.shapes.is_fixed(a.root):
                return not are_apart(first, a, second, b, self.shapes.is_fixed)
            is_guarded = frozenset((a.root, b.root)) in self.apart
            return not is_guarded and Kind.CONSTANT not in kinds and kinds != {Kind.BUFFER, Kind.STATE}
        if a.kind is not b.kind:
            return False
        if self.same_root(a, b):
            return not are_apart(first, a, second, b, self.shapes.is_fixed)
        one, other = slot_of(a.root), slot_of(b.root)
        if one is None or other is None:
            return False
        # Two members of a bank, which may be the same member.
        loads = Node("load", "ptr", (one,)), Node("load", "ptr", (other,))
        return self.may_overlap(*loads)

    def overlapping(self, access: Node, *ops: str) -> list[Node]:
        """The other accesses of these kinds that may overlap one, in the program's order."""
        if not self._index:
            self._index = collections.defaultdict(list)
            for each in self.graph.all_effects("load", "store"):
                for key in self._keys(each)[0]:
                    self._index[key].append(each)
        near = {each for key in self._keys(access)[1] for each in self._index[key] if each.op in ops} - {access}
        return sorted((each for each in near if self.may_overlap(access, each)), key=lambda each: each.order)

    def _keys(self, access: Node) -> tuple[list[Hashable], list[Hashable]]:
        """Where an access is filed, and where to look for those that it may overlap. It saves trying every pair."""
        place = self.places[address_of(access)]
        slot = slot_of(place.root)
        if place.kind in (Kind.ANYWHERE, Kind.BUFFER) or (slot and self.places[slot].terms):
            return ["all", "anywhere"], ["all"]
        buffer = self.places[slot] if slot else place.root
        if place.terms:
            return ["all", buffer, (buffer, "anywhere")], ["anywhere", buffer]
        ends = place.offset, place.offset + SIZES[access.type] - 1
        cells = [(buffer, end // _CELL) for end in ends]
        return ["all", buffer, *cells], ["anywhere", (buffer, "anywhere"), *cells]


def find_aliases(shapes: Shapes, function: Function, voice: Voice | None, lanes_are_voices: bool) -> Guarded[Aliases]:
    aliases = Aliases(shapes.graph, shapes, Places(function, voice))
    outputs = _outputs_are_apart(aliases, voice) if voice else ()
    return Guarded(aliases, [*_arrays_are_unshared(aliases, lanes_are_voices), *_buffers_are_apart(aliases), *outputs])


def _arrays_are_unshared(aliases: Aliases, lanes_are_voices: bool) -> Iterator[Guard]:
    """Only fields hold references while audio code runs, so a count of one means that no other field overlaps."""
    graph = aliases.graph
    accesses = [(each, aliases.places[address_of(each)]) for each in graph.all_effects("load", "store")]
    arrays = [place for _, place in accesses if place.kind is Kind.ARRAY]
    written = {place.root: place for each, place in accesses if place.kind is Kind.ARRAY and each.op == "store"}
    for root, place in written.items():
        slot = slot_of(root)
        is_one_field = slot and aliases.shapes.is_fixed(slot) and not lanes_are_voices
        if not is_one_field or not all(aliases.same_root(place, other) for other in arrays):
            is_owned = graph.compare("ne", root.args[1], graph.outer("ptr", "null"))  # or else it is empty
            references = graph.add(Node("load", "i64", (root.args[1],), is_owned))
            aliases.shapes.hold_steady(references)
            yield Guard(graph.compare("ne", references, graph.outer("i64", 1)), Cause.ALIAS, is_owned)


def _buffers_are_apart(aliases: Aliases) -> Iterator[Guard]:
    """For arrays that are chosen, swapped or passed on as the code runs.

    Work that goes element by element is often done in place. It is left to `planning.hazards`, which allows that.
    """
    graph, by_root, kinds = aliases.graph, collections.defaultdict(list), {}
    for access in graph.all_effects("load", "store"):
        place = aliases.places[address_of(access)]
        if place.kind in (Kind.BUFFER, Kind.ARRAY, Kind.PORT, Kind.TEMPORARY):
            by_root[place.root].append(access)
            kinds[place.root] = place.kind
    unknown = [root for root in by_root if kinds[root] is Kind.BUFFER]
    for roots in dict.fromkeys(frozenset((a, b)) for a in unknown for b in by_root if a is not b):
        sides = [by_root[root] for root in roots]
        accesses = [each for side in sides for each in side]
        indices = {tuple(bound.args[0] for bound in bounds_of(address_of(each))) for each in accesses}
        is_elementwise = len(indices) == 1 and not any(each.constant is not None for each in indices.pop())
        may_be_in_place = is_elementwise and len({each.type for each in accesses}) == 1
        if may_be_in_place or all(each.op == "load" for each in accesses):
            continue
        first, second = (dict.fromkeys(_reach(graph, each) for each in side) for side in sides)
        are_fixed = all(aliases.shapes.is_fixed(end) for reach in (*first, *second) for end in reach)
        if are_fixed and len(first) * len(second) <= _MOST_REACHES:
            aliases.apart.add(roots)
            yield from (_unless_apart(graph, a, b) for a in first for b in second)


def _outputs_are_apart(aliases: Aliases, voice: Voice) -> Iterator[Guard]:
    graph = aliases.graph
    accesses = [(each, aliases.places[address_of(each)]) for each in graph.all_effects("load", "store")]
    stored = dict.fromkeys(place.root for _, place in accesses if place.kind is Kind.OUTPUT)
    mixed = dict.fromkeys(mix.args[0] for mix in graph.all_effects("mix"))  # in any order: they are only added to
    frames = {each: (graph.gep(each, voice.start, 4), graph.gep(each, voice.end, 4)) for each in stored | mixed}
    others = [each for each, place in accesses if place.kind not in (Kind.STATE, Kind.CONSTANT, Kind.OUTPUT)]
    pairs = itertools.chain(
        itertools.combinations(map(frames.__getitem__, stored), 2),
        itertools.product(frames.values(), [_reach(graph, each) for each in others if frames]),
    )
    return (_unless_apart(graph, *pair) for pair in pairs)


def _unless_apart(graph: Graph, a: _Reach, b: _Reach) -> Guard:
    return Guard(graph.both(graph.compare("ult", a[0], b[1]), graph.compare("ult", b[0], a[1])), Cause.ALIAS)


def _reach(graph: Graph, access: Node) -> _Reach:
    """From where to where an access can be. With its indices at their ends, that is seldom work for each iteration."""

    def ends(node: Node) -> tuple[Node, Node]:
        if node.op == "within":
            return graph.outer("i64", 0), graph.pure("add", "i64", node.args[1], graph.outer("i64", -1))
        if not bounds_of(node):
            return node, node
        (a, b), (c, d) = map(ends, node.args)
        if node.op == "gep":
            return graph.gep(a, c, node.scale), graph.gep(b, d, node.scale)
        if node.op != "add" and a is not b and c is not d:
            return node, node
        low, high = graph.pure(node.op, "i64", a, c), graph.pure(node.op, "i64", b, d)
        if node.op == "add":
            return low, high
        least, most = (graph.pure("call", "i64", low, high, callee=f"llvm.{name}.i64") for name in ("smin", "smax"))
        return least, most

    start, last = ends(address_of(access))
    return start, graph.gep(last, graph.outer("i64", 1), SIZES[access.type])
