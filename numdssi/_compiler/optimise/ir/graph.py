"""One iteration of a loop, or one step of a voice, as a graph of values with no branches."""

import collections
import enum
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

from numdssi._model.errors import Where


class Unsupported(Exception):
    """Why some code stays scalar, in the author's terms."""

    def __init__(self, reason: str, where: Where | None = None) -> None:
        self.reason, self.where = reason, where


class Cause(enum.Enum):
    """What a guard protects against."""

    FAULT = "the program raises an exception"
    BRANCH = "the program leaves the loop, or takes a branch that is not in the graph"
    BOUNDS = "an access that has been moved is outside its array"
    ALIAS = "two buffers that are taken to be apart are not"
    RANGE = "an integer that is kept in 32 bits does not fit"
    ORDER = "the result of a reduction depends on the order of its terms"


@dataclass(eq=False, repr=False)
class Node:
    """Most operations are LLVM's, without flags such as `nsw`: integers wrap. The others:

    outer     a constant, or a value from outside the loop
    phi       a loop-carried value: `start`, then the `back` of the iteration before
    gep       args[0] + args[1] * scale
    within    args[0], which is below args[1] wherever an access is made with it
    held      args[0], an array field's data, whose owner is args[1]
    moved     args[0], the data of an array field that audio code assigns
    modulo    Python's args[0] % args[1]
    guard     a side exit: if args[0] and `when`, this iteration is left to the scalar code
    mix       adds the sample args[2] to the output args[0] at the frame args[1]
    ring      element args[0], modulo args[1], of args[2], in which each iteration stores args[4] at args[3]
    loop      an inner loop, whose iterations all lanes make together, for as long as `inner` holds
    after     the last value of `inner`, in the loop args[0]
    """

    op: str
    type: str
    args: tuple["Node", ...] = ()
    when: "Node | None" = None
    """Memory is touched, and costly work done, only where this holds. None is always."""
    order: int = 0
    """The program's own effects are numbered in the order in which it makes them."""
    where: Where | None = None
    parent: "Node | None" = None
    """The inner loop that it changes in."""
    waits: list["Node"] = field(default_factory=list)
    """Guards and accesses that must come first."""

    text: str = ""
    """outer, phi: how LLVM's text spells it."""
    predicate: str = ""
    """icmp, fcmp."""
    callee: str = ""
    """call."""
    scale: int = 0
    """gep: in bytes."""
    cause: Cause | None = None
    """guard."""
    is_wide: bool = False
    """icmp: it is what shows that its arguments fit 32 bits, so it must compare all 64."""
    is_last: bool = False
    """select: it has been moved to the end of a recurrence, and is to stay there."""
    is_modulo: bool = False
    """ring: any index wraps, and not only one from `-size` up to `size`."""
    follows_store: bool = False
    """ring: it is read after this iteration's store."""
    start: "Node | None" = None
    back: "Node | None" = None
    slot: "Node | None" = None
    """For a value from outside, where it was loaded from; for a phi that stands for memory, its address."""
    inner: "Node | None" = None
    body: "list[Node] | None" = None
    """loop: its effects."""

    @property
    def constant(self) -> int | None:
        is_whole = self.op == "outer" and self.type[0] == "i" and self.text.lstrip("-").isdigit()
        return int(self.text) if is_whole else None

    @property
    def operation(self) -> tuple[str, str, str, str, int]:
        """Pure nodes that agree in this do the same to their arguments."""
        return self.op, self.type, self.predicate, self.callee, self.scale

    def inputs(self) -> tuple["Node", ...]:
        """What must be known before this, in the same iteration."""
        return (*self.args, *self.waits, self.when) if self.when else (*self.args, *self.waits)

    def sources(self) -> Iterator["Node"]:
        """What this is made from, in this iteration or an earlier one."""
        return filter(None, (*self.inputs(), self.back, self.inner))

    def links(self) -> Iterator["Node"]:
        """Every node that must be kept if this one is."""
        yield from self.inputs()
        if self.op == "phi":
            yield from filter(None, (self.start, self.back, self.slot))
        elif self.inner:
            yield self.inner
            yield from (each for each in self.body or () if each.op == "guard")

    def __hash__(self) -> int:
        return self.order  # so that sets of nodes, and with them the code, come out alike in every build

    def __repr__(self) -> str:
        return f"<{self.order} {self.op} {self.type} {[each.order for each in self.args]}>"


class Graph:
    def __init__(self) -> None:
        self.phis: list[Node] = []
        self.effects: list[Node] = []
        """Loads, stores, mixes and loops in the program's order, and guards."""
        self.results: list[Node] = []
        """What is needed after the last iteration."""
        self.wanted: set[Node] = set()
        """The nodes that an effect or a result depends on, once `order.settle` has run."""
        self.nodes: list[Node] = []
        self._known: dict[object, Node] = {}
        self._guards: dict[Node, list[Node]] = collections.defaultdict(list)
        self.true, self.false = self.outer("i1", "true"), self.outer("i1", "false")

    def add(self, node: Node) -> Node:
        """Number a node that is never to be merged with another."""
        node.order = len(self.nodes)
        node.when = None if node.when and node.when.text == "true" else node.when
        node.parent = node.parent or next((each.parent for each in node.inputs() if each.parent), None)
        self.nodes.append(node)
        return node

    def add_effect(self, node: Node) -> Node:
        """At the end of the iteration, or of its inner loop."""
        self.add(node)
        (node.parent.body if node.parent and node.parent.body is not None else self.effects).append(node)
        if node.op == "guard":
            self._guards[node.args[0]].append(node)
        return node

    def _shared(self, node: Node) -> Node:
        key = (node.operation, node.text, node.args)
        if key not in self._known:
            self._known[key] = self.add(node)
        return self._known[key]

    def pure(self, op: str, kind: str, *args: Node, predicate: str = "", callee: str = "") -> Node:
        """A value, made once however often it is asked for."""
        return self._shared(Node(op, kind, args, predicate=predicate, callee=callee))

    def gep(self, pointer: Node, index: Node, scale: int) -> Node:
        return self._shared(Node("gep", "ptr", (pointer, index), scale=scale))

    def outer(self, kind: str, text: object) -> Node:
        if text in ("undef", "poison"):
            text = {"float": "0.0", "double": "0.0", "ptr": "null", "i1": "false"}.get(kind, "0")
        return self._shared(Node("outer", kind, text=str(text)))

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
        return self.pure("icmp", "i1", a, b, predicate=predicate)

    def guard(self, fails: Node, cause: Cause, when: Node | None = None, loop: Node | None = None) -> Node:
        """Add a guard, to an inner loop or not, unless there is one that does as much."""
        wanted = Node("guard", "void", (fails,), when, parent=loop or fails.parent, cause=cause)
        for known in self._guards[fails]:
            if known.when in (None, when) and known.parent is wanted.parent:
                return known
        return self.add_effect(wanted)

    def all_effects(self, *ops: str) -> list[Node]:
        """With those of inner loops. If any operations are named, only those."""
        effects = [each for effect in self.effects for each in (effect, *(effect.body or ()))]
        return [each for each in effects if each.op in ops] if ops else effects

    def drop(self, effects: Collection[Node]) -> None:
        for body in (self.effects, *(each.body for each in self.effects if each.body)):
            body[:] = [each for each in body if each not in effects]
        self._guards.clear()
        for guard in self.all_effects("guard"):
            self._guards[guard.args[0]].append(guard)

    def replace(self, replacements: dict[Node, Node]) -> None:
        """Use other values in place of these everywhere, and drop those that are effects."""
        if not replacements:
            return

        def resolve(node: Node) -> Node:
            while node in replacements:
                node = replacements[node]
            return node

        for node in self.nodes:
            node.args = tuple(map(resolve, node.args))
            node.waits = [*map(resolve, node.waits)]
            for link in ("when", "start", "back", "slot", "inner"):
                if target := getattr(node, link):
                    setattr(node, link, resolve(target))
        self.drop(replacements)
        self.results[:] = map(resolve, self.results)
        kept = (node for node in reversed(self._known.values()) if node not in replacements)
        self._known = {(node.operation, node.text, node.args): node for node in kept}

    def roots(self) -> list[Node]:
        """What has to be worked out. A load counts only if something needs its value."""
        return [*(each for each in self.effects if each.op != "load"), *self.phis, *self.results]
