"""Keeps Numba's conversion to SSA form quick. Its time grows with the cube of one block's assignments to one name."""

import collections

from numba.core import ir, ir_utils


def rename_within(block: ir.Block) -> None:
    """Give a fresh name to each assignment to a variable but the block's first and last, as SSA form would."""
    assignments = collections.defaultdict(list)
    for statement in block.find_insts(ir.Assign):
        assignments[statement.target.name].append(statement)
    inner = {id(statement) for statements in assignments.values() for statement in statements[1:-1]}
    current: dict[str, ir.Var] = {}
    for statement in block.body if inner else ():
        target = statement.target if isinstance(statement, ir.Assign) else None
        if used := {each.name: current[each.name] for each in statement.list_vars() if each.name in current}:
            ir_utils.replace_vars_stmt(statement, used)
        if target is not None:
            current.pop(target.name, None)
            if id(statement) in inner:
                current[target.name] = block.scope.redefine(target.name, loc=statement.loc)
            statement.target = current.get(target.name, target)
