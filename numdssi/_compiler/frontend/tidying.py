"""What stands in for some of Numba's steps on a function before its types are known.

Once it has inlined an inner function or a comprehension, its removal of dead code takes a store for dead if the name
stored through is not used again, as in `for row in rows: row[0] = 1`, and a property or a random number for idle. And
it turns a list that ends in `np.array` into an array of numbers, whatever the list holds. Its conversion to SSA form
goes over every statement for each variable.
"""

import collections
import contextlib
from collections.abc import Iterator
from types import ModuleType
from typing import Any

from numba.core import inline_closurecall, ir, ir_utils, ssa, typed_passes, untyped_passes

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


_rewrite_blocks = ssa._run_block_rewrite


def _reconstruct_ssa(function: ir.FunctionIR) -> ir.FunctionIR:
    mentioning = collections.defaultdict(list)
    for label, block in function.blocks.items():
        for name in {variable.name for each in block.body for variable in each.list_vars()}:
            mentioning[name].append(label)

    def rewrite(blocks: dict[int, ir.Block], states: dict[str, Any], handler: object) -> dict[int, ir.Block]:
        return blocks | _rewrite_blocks({each: blocks[each] for each in mentioning[states["varname"]]}, states, handler)

    with _replacing([(ssa, "_run_block_rewrite", rewrite)]):
        return ssa.reconstruct_ssa(function)


def safely() -> contextlib.AbstractContextManager[None]:
    """Numba's compiler lock must be held."""
    return _replacing(
        [
            (inline_closurecall, "dead_code_elimination", _remove_unused),
            (typed_passes, "dead_code_elimination", _remove_unused),
            (inline_closurecall, "enable_inline_arraycall", False),
            (untyped_passes, "reconstruct_ssa", _reconstruct_ssa),
        ]
    )


@contextlib.contextmanager
def _replacing(changes: list[tuple[ModuleType, str, object]]) -> Iterator[None]:
    before = [(module, name, getattr(module, name)) for module, name, _ in changes]
    try:
        for change in changes:
            setattr(*change)
        yield
    finally:
        for change in before:
            setattr(*change)
