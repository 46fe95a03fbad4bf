"""What stands in for two of Numba's steps around the inlining of inner functions and comprehensions.

Its removal of dead code takes a store for dead if the name stored through is not used again, as in
`for row in rows: row[0] = 1`, and a property or a random number for idle. And it turns a list that ends in `np.array`
into an array of numbers, whatever the list holds.
"""

import collections
import contextlib
from collections.abc import Iterator

from numba.core import inline_closurecall, ir, ir_utils, typed_passes

_IDLE = ("make_function", "build_tuple", "null", "undef")


def _is_idle(value: ir.Inst) -> bool:
    return (
        value.op in _IDLE
        if isinstance(value, ir.Expr)
        else isinstance(value, ir.Const | ir.Global | ir.FreeVar | ir.Var)
    )


def _remove_unused(function: ir.FunctionIR, *arguments: object, **keywords: object) -> None:
    """Only what cannot have an effect. An inner function must go once it is inlined, as it has no type."""
    blocks, is_shrinking = function.blocks.values(), True
    while is_shrinking:
        statements = [each for block in blocks for each in block.body]
        mentions = collections.Counter(variable.name for each in statements for variable in each.list_vars())
        mentions.subtract(each.target.name for each in statements if isinstance(each, ir.Assign))
        unused = {
            id(each)
            for each in statements
            if isinstance(each, ir.Assign) and mentions[each.target.name] <= 0 and _is_idle(each.value)
        }
        for block in blocks:
            block.body = [each for each in block.body if id(each) not in unused]
        is_shrinking = bool(unused)
    function._definitions = ir_utils.build_definitions(function.blocks)


@contextlib.contextmanager
def safely() -> Iterator[None]:
    """Numba's compiler lock must be held."""
    changes = [(module, "dead_code_elimination", _remove_unused) for module in (inline_closurecall, typed_passes)]
    changes.append((inline_closurecall, "enable_inline_arraycall", False))
    before = [(module, name, getattr(module, name)) for module, name, _ in changes]
    try:
        for change in changes:
            setattr(*change)
        yield
    finally:
        for change in before:
            setattr(*change)
