"""Finding the source of a function."""

import ast
import collections
import functools
import linecache
import types

Function = ast.FunctionDef | ast.Lambda


@functools.lru_cache(maxsize=32)
def _functions_in(source: str) -> dict[tuple[str, int], list[Function]]:
    found = collections.defaultdict(list)
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.FunctionDef | ast.Lambda):
            line = min([node.lineno, *(each.lineno for each in getattr(node, "decorator_list", ()))])
            found[getattr(node, "name", "<lambda>"), line].append(node)
    return found


def definitions_of(function: types.FunctionType) -> list[Function]:
    """Its source, if that is there. Lambdas on one line cannot be told apart."""
    code = function.__code__
    try:
        source = "".join(linecache.getlines(code.co_filename, function.__globals__))
        return _functions_in(source).get((code.co_name, code.co_firstlineno), [])
    except (SyntaxError, ValueError):
        return []
