"""Writes for how many more iterations a shape's assumption holds. All arithmetic here wraps, as the program's does."""

from collections.abc import Callable

from ..analyses.shapes import Assumption, Shapes
from ..ir.graph import Node
from .writer import Writer


def iterations_left(writer: Writer, shapes: Shapes, node: Node, first: Callable[[Node], str]) -> tuple[str, str | None]:
    """The number of iterations after this one, as an i64; and the condition, if any, under which it fails even now."""
    assumption = shapes[node].assumption
    if assumption is Assumption.MOVING_ARM:
        test = first(node.args[0])
        return "-1", writer.value(f"xor i1 {test}, true") if shapes[node.args[1]].stride else test
    moving, other = node.args[0], node.args[-1]
    is_first = bool(shapes[moving].stride)
    moving, other = (moving, other) if is_first else (other, moving)
    kind, stride, x = moving.type, shapes[moving].stride or 0, first(moving)

    def until(boundary: str, value: str = x) -> str:
        """Before the value crosses from `boundary - 1` to `boundary`, or back."""
        gap = writer.value(f"sub {kind} {value}, {boundary}")
        gap = writer.value(f"xor {kind} {gap}, -1") if stride > 0 else gap
        gap = gap if kind == "i64" else writer.value(f"zext {kind} {gap} to i64")
        return writer.value(f"udiv i64 {gap}, {abs(stride)}")

    lowest = str(-(1 << int(kind[1:]) - 1))
    if assumption is Assumption.NO_OVERFLOW:
        return until(lowest if node.op == "sext" else "0"), None
    limit = first(other)
    above = writer.value(f"add {kind} {limit}, 1")
    if node.predicate == "eq":
        return writer.least(until(limit), until(above)), None
    if assumption is Assumption.SAME_OUTCOME:
        return writer.least(
            until(limit if is_first else above), until("0" if node.predicate == "ult" else lowest)
        ), None
    assert assumption is Assumption.SAME_PERIOD, node
    if node.op == "and":  # its period divides that of the type
        is_no_mask = writer.value(f"icmp ne {kind} {writer.value(f'and {kind} {limit}, {above}')}, 0")
        return until(above if stride > 0 else "0", first(node)), is_no_mask
    wraps = until(limit if stride > 0 else "0", first(node)), until("0" if node.op == "urem" else lowest)
    return writer.least(*wraps), writer.value(f"icmp slt {kind} {limit}, 1")


def iterations_to_change(writer: Writer, shapes: Shapes, node: Node, first: Callable[[Node], str]) -> str | None:
    """For the commonest case, `counter == limit`: after how many iterations it is true. It is one subtraction."""
    strides = [shapes[each].stride for each in node.args]
    if node.predicate != "eq" or node.args[0].type != "i64" or strides not in ([1, 0], [0, 1], [-1, 0], [0, -1]):
        return None
    a, b = map(first, node.args)
    return writer.value(f"sub i64 {b}, {a}" if strides in ([1, 0], [0, -1]) else f"sub i64 {a}, {b}")
