"""For how many more rounds an assumption of `shapes` holds."""

from collections.abc import Callable

from ..analyses.shapes import Shapes
from ..ir.graph import Node
from .writer import Writer


def slack(writer: Writer, shapes: Shapes, node: Node, first: Callable[[Node], str]) -> tuple[str, str | None]:
    """The number of rounds after this one, as an i64; and the condition, if any, under which it fails even now."""
    if node.op == "select":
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
    if node.op in ("sext", "zext"):
        return until(lowest if node.op == "sext" else "0"), None
    limit = first(other)
    above = writer.value(f"add {kind} {limit}, 1")
    if node.detail == "eq":
        return writer.least(until(limit), until(above)), None
    if node.op == "icmp":
        wrapping = [until("0")] if node.detail == "ult" else [] if kind == "i64" else [until(lowest)]
        return writer.least(until(limit if is_first else above), *wrapping), None
    if node.op == "and":
        size, is_odd = above, writer.value(f"icmp ne {kind} {writer.value(f'and {kind} {limit}, {above}')}, 0")
    else:
        size, is_odd = limit, writer.value(f"icmp slt {kind} {limit}, 1")
    return until(size if stride > 0 else "0", first(node)), is_odd
