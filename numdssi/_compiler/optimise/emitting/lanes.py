"""Writes a graph's guards, inner loops, loads and stores as IR for some number of lanes."""

from collections.abc import Collection, Sequence

from ..analyses.costs import cost
from ..analyses.shapes import Shapes
from ..ir import assembly
from ..ir.flow import postorder
from ..ir.graph import Node
from . import gathers
from .assumptions import iterations_left
from .skipping import Arm, is_slow, with_arms
from .values import EVERY_LANE, Values

SPARE = "@numdssi.spare"
"""Zeros to read in place of memory that must not be touched."""
SPARE_DEFINITION = f"{SPARE} = internal constant [1024 x i8] zeroinitializer, align 64"

_FEW_OPERATIONS = 4


class Lanes(Values):
    def mask(self, *conditions: Node | None) -> str | None:
        """Where all hold, among the lanes in use. None is everywhere."""
        mask = self.live
        for value in map(self.wide, filter(None, conditions)):
            mask = value if mask is None else self.choose("i1", mask, value)
        return mask

    def anywhere(self, *conditions: Node | None) -> str:
        if all(self.shapes[each].stride == 0 for each in conditions if each):
            value = "true"
            for condition in filter(None, conditions):
                value = self.writer.value(f"select i1 {value}, i1 {self.first(condition)}, i1 false")
            return value
        return self.any(self.mask(*conditions) or "")

    def escape_if(self, condition: str) -> None:
        self.writer.leave_if(condition, self.escape, is_rare=True)

    def run(self, nodes: Sequence[Node], fixed: Collection[Node] = ()) -> None:
        """Write nodes, each of which comes after those that it needs. No branch skips the `fixed` ones."""
        for item in with_arms(nodes, self.work, fixed):
            if isinstance(item, Arm):
                self._arm(item)
            else:
                self.step(item)

    def step(self, node: Node) -> None:
        shape = self.shapes[node]
        if node.op == "guard":
            if not (self._reads_pairs and node in self.work.paired_guards):
                self._guard(node)
        elif node.op == "loop":
            self.loop(node)
        elif (self.form(node)[0], node) in self.known or node.op == "outer":
            pass
        elif self._reads_pairs and node in self.work.pairs:
            gathers.read_pair(self, self.work.pairs[node], self._guard)
        elif node.op == "load":
            self.keep(node, self.read(node.type, node.args[0], node.when, is_uniform=shape.stride == 0))
        elif node.op == "call" and node.when and not shape.is_early and cost(node)[0] > _FEW_OPERATIONS:
            self._sometimes(self.anywhere(node.when), [], [node])
        elif (
            node.op == "select"
            and self.width == 1
            and node in self.plan.recurrent
            and (is_slow(node.args[0], self.shapes) or _is_wrap(node, self.shapes))
        ):
            self._branch(node)
        elif shape.stride is not None or node.type not in ("i64", "ptr"):  # those wait to see if 32 bits will do
            self.in_form(node, node)
        if shape.assumption and not shape.is_early:
            self._check_assumption(node)

    def _branch(self, choice: Node) -> None:
        """A branch that is predicted adds nothing to a recurrence, where a select would."""
        test, chosen, other = map(self.wide, choice.args)
        result = self.writer.variable(choice.type, other)
        with self.writer.only_if(test):
            self.writer.pin()
            self.writer.put(choice.type, chosen, result)
        self.keep(choice, self.writer.get(choice.type, result))

    def _arm(self, arm: Arm) -> None:
        test = arm.test if arm.truth else self.shapes.graph.negation(arm.test)
        self._sometimes(self.anywhere(test), arm.nodes, arm.results)

    def _sometimes(self, condition: str, nodes: Sequence[Node], results: Sequence[Node]) -> None:
        writer = self.writer
        forms = {node: ("low", self.of("i32")) if self.fits(node) else self.form(node) for node in results}
        places = {node: writer.variable(kind, "zeroinitializer") for node, (_, kind) in forms.items()}
        with writer.only_if(condition), self.scope():
            writer.pin()
            self.run(nodes, fixed=results)
            for node, (form, kind) in forms.items():
                writer.put(kind, getattr(self, form)(node), places[node])
        for node, (form, kind) in forms.items():
            self.known[form, node] = writer.get(kind, places[node])

    @property
    def _reads_pairs(self) -> bool:
        return self.width > 1 and not self.live

    def _guard(self, guard: Node) -> None:
        self.escape_if(self.anywhere(guard.when, guard.args[0]))

    def _check_assumption(self, node: Node) -> None:
        if self.width > 1:
            iterations, fails = iterations_left(self.writer, self.shapes, node, self.first)
            needed = self.writer.value(f"sub i64 {self.count or self.width}, 1")
            for condition in filter(None, (fails, self.writer.value(f"icmp ult i64 {iterations}, {needed}"))):
                self.escape_if(condition)

    def loop(self, loop: Node) -> None:
        writer, (body, phis, results) = self.writer, inside(loop, self.work.shapes)
        assert loop.inner is not None
        places = {each: writer.variable(self.form(each)[1], "zeroinitializer") for each in (*phis, *results)}
        with writer.only_if(self.anywhere(loop.when)), self.scope():
            for phi in phis:
                writer.put(self.form(phi)[1], self.in_form(phi.start or phi, phi), places[phi])
            top = writer.enter("inner")
            for phi in phis:
                self.keep(phi, writer.get(self.form(phi)[1], places[phi]))
            self.run(body)
            for each, source in [*((phi, phi.back) for phi in phis), *((result, result.inner) for result in results)]:
                writer.put(self.form(each)[1], self.in_form(source or each, each), places[each])
            writer.leave_if(self.first(loop.inner), top)
        for result in results:
            self.keep(result, writer.get(self.form(result)[1], places[result]))

    def direction(self, kind: str, pointer: Node) -> int:
        """1 or -1 if the lanes' addresses are side by side, else 0."""
        return {assembly.SIZES[kind]: 1, -assembly.SIZES[kind]: -1}.get(self.shapes[pointer].stride or 0, 0)

    def _row(self, kind: str, pointer: Node) -> str:
        """The lowest address of lanes that are side by side."""
        back = (self.width - 1) * (self.direction(kind, pointer) < 0)
        return self.writer.value(f"getelementptr {kind}, ptr {self.first(pointer)}, i64 {-back}")

    def ordered(self, kind: str, vector: str, direction: int) -> str:
        return self.shuffle(kind, vector, "poison", range(self.width)[::-1]) if direction < 0 else vector

    def read(self, kind: str, pointer: Node, when: Node | None, is_uniform: bool = False) -> str:
        writer, vector, size, direction = (
            self.writer,
            self.of(kind),
            assembly.SIZES[kind],
            self.direction(kind, pointer),
        )
        if is_uniform or self.width == 1 or self.shapes[pointer].stride == 0:
            place = self.first(pointer) if self.shapes[pointer].stride is not None else self.wide(pointer)
            place = writer.value(f"select i1 {self.anywhere(when)}, ptr {place}, ptr {SPARE}") if when else place
            return writer.get(kind, place, size) if is_uniform else self.spread(kind, writer.get(kind, place, size))
        if direction and not self.live and (when is None or self.shapes[when].stride == 0):
            place = self._row(kind, pointer)
            place = writer.value(f"select i1 {self.first(when)}, ptr {place}, ptr {SPARE}") if when else place
            return self.ordered(kind, writer.get(vector, place, size), direction)
        mask = self.mask(when)
        if direction and not when and size < 4 and not self.work.level.has_masks:  # LLVM would branch for each lane
            return self.ordered(kind, self._seldom_masked_load(kind, self._row(kind, pointer), direction), direction)
        if direction:
            value = self.masked_load(kind, self._row(kind, pointer), self.ordered("i1", mask or "", direction))
            return self.ordered(kind, value, direction)
        if not mask and gathers.is_table(self, kind, pointer):
            return gathers.read(self, kind, pointer)
        places = self.wide(pointer)
        if mask and not self.work.level.has_masks:  # LLVM would branch for each lane
            places, mask = self.choose("ptr", mask, places, f"splat (ptr {SPARE})"), None
        return self.masked_load(kind, places, mask or EVERY_LANE, is_scattered=True)

    def _seldom_masked_load(self, kind: str, place: str, direction: int) -> str:
        writer, vector = self.writer, self.of(kind)
        is_full = writer.value(f"icmp eq i64 {self.count}, {self.width}")
        whole = writer.get(vector, writer.value(f"select i1 {is_full}, ptr {place}, ptr {SPARE}"), assembly.SIZES[kind])
        result = writer.variable(vector, whole)
        with writer.only_if(writer.value(f"xor i1 {is_full}, true")):
            writer.put(vector, self.masked_load(kind, place, self.ordered("i1", self.live or "", direction)), result)
        return writer.get(vector, result)

    def write(self, kind: str, pointer: Node, value: str, when: Node | None) -> None:
        writer, vector, size, direction = (
            self.writer,
            self.of(kind),
            assembly.SIZES[kind],
            self.direction(kind, pointer),
        )
        if when and (self.width == 1 or self.shapes[when].stride == 0):
            with writer.only_if(self.anywhere(when)), self.scope():
                self.write(kind, pointer, value, None)
            return
        mask = self.mask(when)
        if self.width == 1:
            writer.put(kind, value, self.wide(pointer), size)
        elif direction and not mask:
            writer.put(vector, self.ordered(kind, value, direction), self._row(kind, pointer), size)
        elif direction:
            value, mask = self.ordered(kind, value, direction), self.ordered("i1", mask or "", direction)
            (self.masked_store if when else self.seldom_masked_store)(kind, value, self._row(kind, pointer), mask)
        else:
            self.masked_store(kind, value, self.wide(pointer), mask or EVERY_LANE, is_scattered=True)


def _is_wrap(choice: Node, shapes: Shapes) -> bool:
    """As in `if phase >= 1: phase -= 1`, which is seldom true."""
    test, *arms = choice.args
    return test.op == "fcmp" and any(
        wrapped.op in ("fadd", "fsub")
        and plain.op == "fadd"
        and any(each.op == "phi" for each in plain.args)
        and all(plain in each.args and any(map(shapes.is_fixed, each.args)) for each in (test, wrapped))
        and any(map(shapes.is_fixed, plain.args))
        for plain, wrapped in (arms, arms[::-1])
    )


def inside(loop: Node, shapes: Shapes) -> tuple[list[Node], list[Node], list[Node]]:
    """An inner loop's work in order, its phis, and the nodes for its results."""
    results = [
        node
        for node in shapes.graph.nodes
        if node.op == "after" and node.args[0] is loop and node in shapes.graph.wanted
    ]

    def is_inside(node: Node) -> bool:
        return node.parent is loop and not shapes[node].is_early

    roots = [each for each in (*(loop.body or ()), loop.inner, *(result.inner for result in results)) if each]
    needed = postorder(
        filter(is_inside, roots),
        lambda node: [each for each in (*node.inputs(), node.back) if each and is_inside(each)],
    )
    body = postorder(sorted(needed, key=lambda node: node.order), lambda node: [*filter(is_inside, node.inputs())])
    return body, [node for node in body if node.op == "phi"], results
