"""Respells what Numba cannot read in an author's function, in terms that it can.

This works on the source, which is the same in every version of Python. A function that needs none of it, or whose
source is gone, is compiled from its own bytecode.
"""

import __future__

import ast
import builtins
import copy
import dis
import functools
import inspect
import linecache
import types
from collections.abc import Callable
from typing import Any

import numpy as np

from numdssi._api.plain import unwrapped
from numdssi._model.errors import Where

from . import binding, closures, containers, printing, statements
from .fusion import chains
from .kinds import NOTHING, Misplaced

_LONGEST_UNROLLING = 16
_EXTREME = ("_total_, _seen_ = _nothing_, False", "_total_, _seen_ = {}(_total_, _item_) if _seen_ else _item_, True")
_EXTREME_END = "if not _seen_: raise ValueError('an empty sequence has no extreme')\nreturn _total_"
# Before the loops, inside them and after them.
_FOLDS: dict[object, tuple[str, str, str]] = {
    sum: ("_total_ = _nothing_", "_total_ = _accumulate_(_total_, _item_)", "return _total_"),
    any: ("pass", "if _item_: return True", "return False"),
    all: ("pass", "if not _item_: return False", "return True"),
    min: (_EXTREME[0], _EXTREME[1].format("min"), _EXTREME_END),
    max: (_EXTREME[0], _EXTREME[1].format("max"), _EXTREME_END),
}
# A list is made whole before it is looked at.
_LIST_FOLDS: dict[object, tuple[str, str, str]] = {
    any: ("_total_ = False", "_total_ |= bool(_item_)", "return _total_"),
    all: ("_total_ = True", "_total_ &= bool(_item_)", "return _total_"),
}


@functools.lru_cache(maxsize=16)
def _definitions(source: str) -> dict[tuple[str, int], tuple[ast.FunctionDef, str]]:
    """Each function of a file by its name and first line, with the name of the class that it is in."""
    found = {}

    def visit(node: ast.AST, holder: str) -> None:
        if isinstance(node, ast.FunctionDef):
            found[node.name, min([node.lineno, *(each.lineno for each in node.decorator_list)])] = node, holder
        for child in ast.iter_child_nodes(node):
            if not isinstance(child, ast.expr):
                visit(child, node.name if isinstance(node, ast.ClassDef) else holder)

    visit(ast.parse(source), "_")
    return found


def definition_of(function: Callable[..., Any]) -> tuple[ast.FunctionDef, str] | None:
    code = function.__code__
    try:
        source = "".join(linecache.getlines(code.co_filename, function.__globals__))
        return _definitions(source).get((code.co_name, code.co_firstlineno))
    except (SyntaxError, ValueError):
        return None


Specialiser = Callable[[ast.FunctionDef], ast.FunctionDef | None]


def rewritten(
    function: types.FunctionType, cls: type | None, specialise: Specialiser | None = None
) -> types.FunctionType:
    """`cls` is the class of the first argument, or that argument itself in a class method."""
    if not (found := definition_of(function)):
        return function
    rewriter = _Rewriter(function, cls, *found)
    special = specialise and specialise(found[0])
    if not special and not any(map(rewriter.may_change, ast.walk(found[0]))):
        return function
    if _outline(rewriter.compiled(found[0]).__code__) != _outline(function.__code__):
        return function  # the file has been edited since it ran
    rewriter = _Rewriter(function, cls, special, found[1]) if special else rewriter
    return rewriter.compiled(rewriter.visit(special or copy.deepcopy(found[0])))


def _outline(code: types.CodeType) -> list[tuple[str, str | None]]:
    """What a function does, less what depends on the code around it."""
    steps = []
    for step in dis.get_instructions(code):
        value = _outline(step.argval) if isinstance(step.argval, types.CodeType) else step.argval
        is_jump = step.opcode in dis.hasjrel or step.opcode in dis.hasjabs
        if step.opname not in ("PUSH_NULL", "EXTENDED_ARG", "NOP") and not (
            isinstance(value, str) and "<locals>" in value
        ):
            steps.append((step.opname.replace("LOAD_METHOD", "LOAD_ATTR"), None if is_jump else repr(value)))
    return steps


def _statements(source: str, place: ast.AST) -> list[Any]:
    tree = ast.parse(source)
    for node in ast.walk(tree):
        ast.copy_location(node, place)
    return tree.body


def _names(node: ast.AST, context: type) -> list[str]:
    return [each.id for each in ast.walk(node) if isinstance(each, ast.Name) and isinstance(each.ctx, context)]


def _is_super(node: ast.AST) -> bool:
    return isinstance(node, ast.Call) and getattr(node.func, "id", None) == "super"


def _mixes_stars(node: ast.Call) -> bool:
    has_star = any(isinstance(each, ast.Starred) for each in node.args)
    return has_star and bool(node.keywords) and all(each.arg for each in node.keywords)


def _do_nothing(*arguments: Any) -> None:
    pass


class _Rewriter(ast.NodeTransformer):
    def __init__(
        self, function: types.FunctionType, cls: type | None, definition: ast.FunctionDef, holder: str
    ) -> None:
        self._function, self._cls, self._holder = function, cls, holder
        self._cells = dict(zip(function.__code__.co_freevars, function.__closure__ or (), strict=True))
        self._definition = definition

    def may_change(self, node: ast.AST) -> bool:
        if isinstance(node, ast.FunctionDef):
            return bool(closures.Conversion(node).moved)
        if isinstance(node, ast.Call):
            function = self._value(node.func)
            is_special = function is print or self._fold_of(node) is not None
            return is_special or _is_super(node) or _mixes_stars(node)
        if isinstance(node, ast.For):
            return _is_unrollable(node) or self._counts_by_arange(node)
        if isinstance(node, ast.Assign | ast.AugAssign) and statements.is_array_assignment(node):
            return len(getattr(node, "targets", ())) > 1 or statements.first_branch(node, self._is_plain) is not None
        if self._is_separable(node):
            return True
        return isinstance(node, ast.List | ast.JoinedStr) or any(map(_is_built_text, _messages(node)))

    def compiled(self, definition: ast.FunctionDef) -> types.FunctionType:
        # The class keeps the spelling of private names, and the function makes the cells free variables.
        scope = "pass" if self._holder in self._cells else f"global {self._holder}"
        outer: Any = ast.parse(f"def outer({', '.join(self._cells)}):\n {scope}\n class {self._holder}: pass")
        outer.body[0].body[1].body = [definition]
        file = self._function.__code__.co_filename
        flags = self._function.__code__.co_flags & __future__.annotations.compiler_flag
        code = compile(ast.fix_missing_locations(outer), file, "exec", flags, dont_inherit=True)
        for name in ("outer", self._holder, definition.name):
            code = next(each for each in code.co_consts if getattr(each, "co_name", None) == name)
        closure = tuple(self._cells.get(name, types.CellType()) for name in code.co_freevars)
        return types.FunctionType(code, self._function.__globals__, definition.name, None, closure)

    @functools.cached_property
    def _locals(self) -> set[str]:
        parameters = [each.arg for each in ast.walk(self._definition) if isinstance(each, ast.arg)]
        return {*parameters, *_names(self._definition, ast.Store), *self._function.__code__.co_cellvars}

    def _value(self, node: ast.AST) -> Any:
        """What a global name, or a path through modules, stands for."""
        if isinstance(node, ast.Attribute):
            holder = self._value(node.value)
            return vars(holder).get(node.attr) if inspect.ismodule(holder) else None
        if not isinstance(node, ast.Name) or node.id in self._locals or node.id in self._cells:
            return None
        return self._function.__globals__.get(node.id, vars(builtins).get(node.id))

    def _named(self, value: object, place: ast.AST) -> ast.expr:
        name = f"_value{len(self._cells)}_"
        self._cells[name] = types.CellType(value)
        return ast.copy_location(ast.Name(name, ast.Load()), place)

    def _call(self, function: object, arguments: list[ast.expr], place: ast.AST) -> ast.expr:
        return ast.copy_location(ast.Call(self._named(function, place), arguments, []), place)

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        if (conversion := closures.Conversion(node)).moved:
            conversion.apply(lambda inner: self.compiled(self.visit(inner)), self._named)
        statements.freeze_lists(node, self._value)
        return self.generic_visit(node)

    def visit_For(self, node: Any) -> Any:
        """A loop over a few things that are written out is repeated for each, as they may differ in type."""
        self.generic_visit(node)
        if self._counts_by_arange(node):
            node.iter.func = self._named(containers.counting, node.iter)
        if not _is_unrollable(node):
            return node
        name = f"_items{node.lineno}_{node.col_offset}_"
        (first,) = result = _statements(f"{name} = 0", node)
        first.value = node.iter
        for index in range(len(node.iter.elts)):
            (step,) = _statements(f"_ = {name}[{index}]", node)
            step.targets = [copy.deepcopy(node.target)]
            result += [step, *copy.deepcopy(node.body)]
        return result

    def _counts_by_arange(self, node: ast.For) -> bool:
        return isinstance(node.iter, ast.Call) and self._value(node.iter.func) is np.arange and not node.iter.keywords

    def visit_Assign(self, node: Any) -> Any:
        """A formula must reach its one store without a branch on the way."""
        if self._is_separable(node):
            return statements.separated(self.generic_visit(node))
        if not statements.is_array_assignment(node):
            return self.generic_visit(node)
        if branch := statements.first_branch(node, self._is_plain):
            return self.generic_visit(statements.hoisted(node, branch))
        self.generic_visit(node)
        targets = getattr(node, "targets", ())
        if len(targets) < 2 or not all(self._is_plain(part) for each in targets for part in (each.value, each.slice)):
            return node
        arguments = [node.value]
        for each in targets:
            arguments += [each.value, statements.as_value(each.slice, lambda *parts: self._call(slice, [*parts], node))]
        return ast.copy_location(ast.Expr(self._call(chains.store_in_each, arguments, node)), node)

    def _is_separable(self, node: ast.AST) -> bool:
        return not self._function.__code__.co_cellvars and statements.is_separable(node)  # which a call could see

    def _is_plain(self, node: ast.AST) -> bool:
        """Whether an expression has no effect, and reads no element of an array."""
        if isinstance(node, ast.Attribute) and self._value(node) is None:
            is_own = self._cls and getattr(node.value, "id", None) == self._function.__code__.co_varnames[0]
            return bool(is_own) and not isinstance(inspect.getattr_static(self._cls, node.attr, None), property)
        if isinstance(node, ast.Call | ast.Subscript | ast.NamedExpr | ast.Yield):
            return False
        return all(map(self._is_plain, ast.iter_child_nodes(node)))

    visit_AugAssign = visit_Assign

    def visit_Raise(self, node: Any) -> Any:
        """A fault's text is fixed, so a message that is put together is reported as it is written."""
        if isinstance(node, ast.Assert) and node.msg:
            node.msg = _as_written(node.msg)
        elif _messages(node):
            node.exc.args = [_as_written(node.exc.args[0])]
        return self.generic_visit(node)

    visit_Assert = visit_Raise

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        if not _is_super(node.value):
            return self.generic_visit(node)
        member = self._inherited(node)
        if isinstance(member, property):
            return self._call(member.fget, [self._this(node)], node)
        return self._named(getattr(member, "__func__", member), node)

    def visit_Call(self, node: ast.Call) -> ast.AST:
        if isinstance(node.func, ast.Attribute) and _is_super(node.func.value):
            member = self._inherited(node.func)
            if not isinstance(member, staticmethod | property):
                is_class = isinstance(member, classmethod)
                node.args.insert(0, self._named(self._cls, node) if is_class else self._this(node))
        self.generic_visit(node)
        if self._value(node.func) is print:
            return self._call(printing.write, _pieces(node), node)
        if _mixes_stars(node):  # Numba misreads the bytecode of these
            names = ast.Constant(" ".join(str(each.arg) for each in node.keywords))
            values, positional = [each.value for each in node.keywords], ast.Tuple(node.args, ast.Load())
            return self._call(binding.with_keywords, [node.func, names, positional, *values], node)
        if not (fold := self._fold_of(node)):
            return node
        result = self._folded(fold, node.args[0])
        if not node.args[1:]:
            return result
        # A list is made before the start is read, and a generator runs after.
        first, second = (result, node.args[1]) if isinstance(node.args[0], ast.ListComp) else (node.args[1], result)
        return ast.copy_location(ast.BinOp(first, ast.Add(), second), node)

    def _this(self, place: ast.AST) -> ast.expr:
        return ast.copy_location(ast.Name(self._function.__code__.co_varnames[0], ast.Load()), place)

    def _inherited(self, node: Any) -> Any:
        order = self._cls.__mro__[:-1] if self._cls else ()
        start = self._value(node.value.args[0]) if node.value.args else None
        start = start or self._cells["__class__"].cell_contents
        bases = order[order.index(start) + 1 :] if start in order else ()
        found = [member for base in bases if (member := unwrapped(vars(base).get(node.attr))) is not None]
        if not found and node.attr != "__init__":
            where = Where(self._function.__code__.co_filename, node.lineno)
            raise Misplaced(f"no base class has a method {node.attr}", "Remove the call, or check the name.", where)
        return found[0] if found else _do_nothing

    def _fold_of(self, node: ast.Call) -> tuple[str, str, str] | None:
        most = 2 if self._value(node.func) is sum else 1
        if (
            not 0 < len(node.args) <= most
            or node.keywords
            or not isinstance(node.args[0], ast.GeneratorExp | ast.ListComp)
        ):
            return None
        if any(isinstance(each, ast.NamedExpr) for each in ast.walk(node)):
            return None
        folds = {**_FOLDS, **_LIST_FOLDS} if isinstance(node.args[0], ast.ListComp) else _FOLDS
        return next((fold for function, fold in folds.items() if function is self._value(node.func)), None)

    def _folded(self, fold: tuple[str, str, str], node: Any) -> Any:
        """`sum(x for ...)` and its kin, as a call of a function that holds the loops."""
        self._cells["_nothing_"] = types.CellType(NOTHING)
        self._cells["_accumulate_"] = types.CellType(containers.accumulate)
        before, each, after = (_statements(part, node) for part in fold)
        body = [*_statements("_item_ = 0", node), *each]
        body[0].value = node.elt
        for clause in reversed(node.generators):
            for test in reversed(clause.ifs):
                body = [ast.copy_location(ast.If(test, body, []), test)]
            loop = ast.copy_location(ast.For(clause.target, clause.iter, body, []), clause.iter)
            body = [loop]
        outside = {*_names(node, ast.Load)} - {*_names(node, ast.Store)} | {*_names(node.generators[0].iter, ast.Load)}
        passed = ", ".join(sorted(outside & self._locals))
        definition, call = _statements(f"def comprehension({passed}): pass\nf({passed})", node)
        definition.body = [*before, *body, *after]
        return self._call(self.compiled(definition), call.value.args, node)


def _is_unrollable(node: ast.For) -> bool:
    if not isinstance(node.iter, ast.Tuple) or node.orelse or not 0 < len(node.iter.elts) <= _LONGEST_UNROLLING:
        return False
    has_exit = any(isinstance(each, ast.Break | ast.Continue | ast.Starred) for each in ast.walk(node))
    return not has_exit and not all(isinstance(each, ast.Constant) for each in node.iter.elts)


def _messages(node: ast.AST) -> list[ast.expr]:
    if isinstance(node, ast.Raise):
        return node.exc.args if isinstance(node.exc, ast.Call) else []
    return [node.msg] if isinstance(node, ast.Assert) and node.msg else []


def _is_built_text(node: ast.AST) -> bool:
    return not isinstance(node, ast.Constant | ast.Name)


def _as_written(node: ast.expr) -> ast.expr:
    if not _is_built_text(node):
        return node
    parts: Any = node.values if isinstance(node, ast.JoinedStr) else None
    text = "".join(map(_part_as_written, parts)) if parts else ast.unparse(node)
    return ast.copy_location(ast.Constant(text), node)


def _part_as_written(part: Any) -> str:
    return str(part.value) if isinstance(part, ast.Constant) else f"{{{ast.unparse(part.value)}}}"


def _pieces(node: ast.Call) -> list[ast.expr]:
    """What a call of `print` writes, in order."""
    options = {"sep": ast.Constant(" "), "end": ast.Constant("\n"), **{each.arg: each.value for each in node.keywords}}
    pieces: list[Any] = []
    for argument in node.args:
        parts = argument.values if isinstance(argument, ast.JoinedStr) else [argument]
        pieces += [options["sep"]] * bool(pieces)
        pieces += [each.value if isinstance(each, ast.FormattedValue) else each for each in parts]
    return [*pieces, options["end"]]
