"""One round of a loop, or one step of a voice, as a graph of values with no branches."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from numdssi._model.errors import Where


class Unsupported(Exception):
    """Why some code stays scalar, in the author's terms."""

    def __init__(self, reason: str, where: Where | None = None) -> None:
        self.reason, self.where = reason, where


@dataclass(eq=False, repr=False)
class Node:
    """Most operations are LLVM's. The others:

    outer     a constant, or a value from outside; `detail` is its text
    phi       what is carried from round to round: `start`, then the `back` of the round before
    gep       args[0] + args[1] * int(detail)
    within    args[0], which must be below args[1]
    held      args[0], an array field's data, whose owner is args[1]
    bail      if args[0] and `when`, this round is left to the scalar code
    ring      element args[0], modulo args[1], of args[2], in which each round stores args[4] at args[3]
    loop      an inner loop, whose rounds all lanes make together
    after     the last value of `inner`, in the loop args[0]
    """

    op: str
    type: str
    args: tuple["Node", ...] = ()
    detail: str = ""
    when: "Node | None" = None
    """Memory is touched, and costly work done, only where this holds. None is always."""
    order: int = 0
    where: Where | None = None
    start: "Node | None" = None
    back: "Node | None" = None
    slot: "Node | None" = None
    """For a pointer from outside, where it was loaded from; for a phi that stands for memory, its address."""
    inner: "Node | None" = None
    body: "list[Node] | None" = None
    parent: "Node | None" = None
    """The inner loop that it changes in."""
    waits: list["Node"] = field(default_factory=list)
    """Checks and stores that must come first."""

    @property
    def constant(self) -> int | None:
        is_whole = self.op == "outer" and self.type[0] == "i" and self.detail.lstrip("-").isdigit()
        return int(self.detail) if is_whole else None

    def inputs(self) -> Iterator["Node"]:
        """What must be known before this, in the same round."""
        yield from self.args
        yield from self.waits
        if self.when:
            yield self.when

    def sources(self) -> Iterator["Node"]:
        """What this is made from, in this round or an earlier one."""
        return filter(None, (*self.inputs(), self.back, self.inner))

    def __hash__(self) -> int:
        return self.order  # so that sets of nodes, and with them the code, come out alike in every build

    def __repr__(self) -> str:
        return f"<{self.order} {self.op} {self.type} {self.detail} {[each.order for each in self.args]}>"


class Graph:
    def __init__(self) -> None:
        self.phis: list[Node] = []
        self.effects: list[Node] = []
        """Loads, stores, bails, mixes and loops, in the program's order."""
        self.results: list[Node] = []
        """What is needed after the last round."""
        self.wanted: set[Node] = set()
        """The nodes that an effect or a result depends on, once `order.settle` has run."""
        self._known: dict[object, Node] = {}
        self.nodes: list[Node] = []
        self.true, self.false = self.outer("i1", "true"), self.outer("i1", "false")

    def new(self, op: str, kind: str, args: tuple[Node, ...] = (), detail: str = "", when: Node | None = None) -> Node:
        node = Node(op, kind, args, detail, None if when is getattr(self, "true", None) else when, len(self.nodes))
        self.nodes.append(node)
        node.parent = next((each.parent for each in node.inputs() if each.parent), None)
        return node

    def pure(self, op: str, kind: str, *args: Node, detail: str = "") -> Node:
        """A value, made once however often it is asked for."""
        key = (op, kind, args, detail)
        if key not in self._known:
            self._known[key] = self.new(op, kind, args, detail)
        return self._known[key]

    def outer(self, kind: str, text: object) -> Node:
        if text in ("undef", "poison"):
            text = {"float": "0.0", "double": "0.0", "ptr": "null", "i1": "false"}.get(kind, "0")
        return self.pure("outer", kind, detail=str(text))

    def negation(self, a: Node) -> Node:
        if a in (self.true, self.false):
            return self.true if a is self.false else self.false
        return a.args[0] if a.op == "xor" and a.args[1] is self.true else self.pure("xor", "i1", a, self.true)

    def both(self, a: Node | None, b: Node | None) -> Node:
        a, b = a or self.true, b or self.true
        if self.false in (a, b):
            return self.false
        return b if a is self.true or a is b else a if b is self.true else self.pure("and", "i1", a, b)

    def either(self, a: Node, b: Node) -> Node:
        if self.true in (a, b):
            return self.true
        return b if a is self.false or a is b else a if b is self.false else self.pure("or", "i1", a, b)

    def select(self, condition: Node | None, a: Node, b: Node) -> Node:
        if condition in (None, self.true, self.false) or a is b:
            return b if condition is self.false else a
        assert condition is not None
        if a.type == "i1" and b is self.false:
            return self.both(condition, a)
        if a is self.true:
            return self.either(condition, b)
        if condition.op == "xor" and condition.args[1] is self.true:
            condition, a, b = condition.args[0], b, a
        return self.pure("select", a.type, condition, a, b)

    def compare(self, predicate: str, a: Node, b: Node) -> Node:
        """In terms of equality and less-than alone, so that two spellings of one check are one node."""
        sign, relation = predicate[0], predicate[1:]
        if predicate == "ne":
            return self.negation(self.compare("eq", a, b))
        if relation in ("ge", "le"):
            return self.negation(self.compare(sign + ("lt" if relation == "ge" else "gt"), a, b))
        if relation == "gt" and b.constant is not None and -1 < b.constant < 100 * 2 ** (int(a.type[1:]) - 8):
            return self.compare(f"{sign}ge", a, self.outer(b.type, b.constant + 1))
        if relation == "gt":
            return self.compare(f"{sign}lt", b, a)
        return self.pure("icmp", "i1", a, b, detail=predicate)

    def bail(self, condition: Node, when: Node | None = None, before: Node | None = None) -> Node:
        """Add a check: just before an effect, else first of all."""
        effects = before.parent.body if before and before.parent else self.effects
        assert effects is not None
        position = effects.index(before) if before else 0
        node = self.new("bail", "void", (condition,), when=when)
        for earlier in effects[:position]:
            if earlier.op == "bail" and earlier.args == node.args and earlier.when in (None, node.when):
                return earlier
        node.parent = before.parent if before else None
        effects.insert(position, node)
        return node

    def all_effects(self) -> list[Node]:
        """With those of inner loops."""
        return [each for effect in self.effects for each in (effect, *(effect.body or ()))]

    def replace(self, replacements: dict[Node, Node]) -> None:
        """Use other values in place of these everywhere, and drop those that are effects."""

        def resolve(node: Node) -> Node:
            while node in replacements:
                node = replacements[node]
            return node

        for node in self.nodes:
            node.args = tuple(map(resolve, node.args))
            for link in ("when", "start", "back", "slot", "inner"):
                if target := getattr(node, link):
                    setattr(node, link, resolve(target))
            if node.body:
                node.body[:] = [each for each in node.body if each not in replacements]
        self.effects[:] = [each for each in self.effects if each not in replacements]
        self.results[:] = map(resolve, self.results)
        self._known = {(n.op, n.type, n.args, n.detail): n for n in reversed(self._known.values())}
