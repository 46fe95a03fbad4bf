"""Statements, and the definition of a whole function."""

import ast
import functools
import linecache
from collections.abc import Sequence
from typing import Any, NamedTuple

from .builder import Place, Value
from .declarations import Function
from .expressions import Expressions
from .module import Module, passed, returned
from .types import INT, VOID, TranslationError, value_type


def vectorised(steps: range) -> range:
    """Wraps the `range` of a loop that must become vector code."""
    return steps


class _Loop(NamedTuple):
    next: str
    after: str
    finals: int


class _Located(TranslationError):
    pass


@functools.cache
def _definitions(file: str) -> dict[int, ast.FunctionDef]:
    """A file's functions, by the line on which their code objects say that they start."""
    found, bodies = {}, [ast.parse("".join(linecache.getlines(file))).body]
    while bodies:
        for node in bodies.pop():
            bodies += [getattr(node, part) for part in ("body", "orelse") if hasattr(node, part)]
            if isinstance(node, ast.FunctionDef):
                found[min([node.lineno, *(each.lineno for each in node.decorator_list)])] = node
    return found


class Definition(Expressions):
    def __init__(self, module: Module, function: Function) -> None:
        super().__init__(module, function.python)
        self._function = function
        self._code = function.python.__code__
        self._loops: list[_Loop] = []
        self._finals: list[list[ast.stmt]] = []
        for name in self._code.co_varnames:
            self.scope.pop(name, None)

    def text(self) -> str:
        function, parameters = self._function, []
        node = _definitions(self._code.co_filename).get(self._code.co_firstlineno)
        if node is None:
            raise TranslationError(f"the source of {self._code.co_name} is not in {self._code.co_filename}")
        for argument, kind in zip(node.args.args, function.type.parameters, strict=True):
            value = Value(kind, f"%{self.fresh()}")
            parameters.append(f"{passed(kind)} {value.name}")
            self._bind(argument.arg, self.widen(value))
        self._run(node.body)
        if self.block:
            if function.type.result != VOID:
                raise TranslationError(f"{self._code.co_filename}:{node.lineno}: {node.name} can end with no return")
            self.finish("ret void")
        linkage = "" if function.export else "internal "
        inlining = {None: "", True: "alwaysinline ", False: "noinline "}[function.inline]
        head = f"{linkage}{returned(function.type.result)} {self.module.symbol(function)}({', '.join(parameters)})"
        features = f' "target-features"="{function.features}"' if function.features else ""
        return f"define {head} {inlining}nounwind uwtable{features} {{\n{self.body()}}}"

    def _run(self, body: Sequence[ast.stmt]) -> None:
        for node in body:
            if not self.block:
                return
            try:
                method = getattr(self, f"_do_{type(node).__name__}", None)
                if method is None or (getattr(node, "orelse", None) and not isinstance(node, ast.If)):
                    raise TranslationError("this statement is outside the native subset")
                method(node)
            except _Located:
                raise
            except Exception as error:
                raise _Located(f"{self._code.co_filename}:{node.lineno}: {error}") from error

    def _do_Pass(self, node: ast.Pass) -> None:
        pass

    def _do_Expr(self, node: ast.Expr) -> None:
        self.evaluate(node.value)

    def _bind(self, name: str, thing: Any) -> None:
        if not isinstance(self.scope.get(name), Place):
            self.scope[name] = self.allocate(self.value(thing).type, "local")
        self.store(self.scope[name], thing)

    def _assign(self, target: ast.expr, thing: Any) -> None:
        if isinstance(target, ast.Tuple):
            for pair in zip(target.elts, thing, strict=True):
                self._assign(*pair)
        elif isinstance(target, ast.Name):
            self._bind(target.id, thing)
        else:
            self.store(self.place(target), thing)

    def _do_Assign(self, node: ast.Assign) -> None:
        thing = self.evaluate(node.value)
        for target in node.targets:
            self._assign(target, thing)

    def _do_AnnAssign(self, node: ast.AnnAssign) -> None:
        thing = self.evaluate(node.value) if node.value else None
        place = self.scope[ast.unparse(node.target)] = self.allocate(value_type(self.evaluate(node.annotation)))
        if node.value:
            self.store(place, thing)

    def _do_AugAssign(self, node: ast.AugAssign) -> None:
        place = self.place(node.target)
        self.store(place, self.arithmetic(type(node.op), self.load(place), self.evaluate(node.value)))

    def _do_If(self, node: ast.If) -> None:
        yes, no, after = self.fresh(), self.fresh(), self.fresh()
        self.branch(self.truth(self.evaluate(node.test)), yes, no)
        for label, body in ((yes, node.body), (no, node.orelse)):
            if self.enter(label):
                self._run(body)
                self.jump(after)
        self.enter(after)

    def _iterate(self, body: Sequence[ast.stmt], after: str) -> bool:
        """Translate a loop's body, and say whether it can go round again."""
        loop = _Loop(self.fresh(), after, len(self._finals))
        self._loops.append(loop)
        self._run(body)
        self._loops.pop()
        self.jump(loop.next)
        return self.enter(loop.next)

    def _do_While(self, node: ast.While) -> None:
        test, body, after = self.fresh(), self.fresh(), self.fresh()
        self.jump(test)
        self.enter(test)
        self.branch(self.truth(self.evaluate(node.test)), body, after)
        if self.enter(body) and self._iterate(node.body, after):
            self.jump(test)
        self.enter(after)

    def _do_For(self, node: ast.For) -> None:
        steps, hint = node.iter, ""
        if isinstance(steps, ast.Call) and self.evaluate(steps.func) is vectorised:
            steps, hint = steps.args[0], self.module.vector_hint()
        if isinstance(steps, ast.Call) and self.evaluate(steps.func) is range:
            self._count(node, [self.evaluate(each) for each in steps.args], hint)
            return
        after = self.fresh()
        for item in self.evaluate(steps):
            self._name(node.target, item)
            if not self._iterate(node.body, after):
                break
        self.jump(after)
        self.enter(after)

    def _name(self, target: ast.expr, item: Any) -> None:
        if isinstance(target, ast.Tuple):
            for pair in zip(target.elts, item, strict=True):
                self._name(*pair)
        else:
            self.scope[ast.unparse(target)] = item

    def _count(self, node: ast.For, bounds: list[Any], hint: str) -> None:
        start, stop, step = (0, *bounds, 1) if len(bounds) == 1 else (*bounds, 1)[:3]
        test, body, after = self.fresh(), self.fresh(), self.fresh()
        counter = self.allocate(INT)
        self.store(counter, start)
        self.jump(test)
        self.enter(test)
        index = self.load(counter)
        descending = isinstance(step, int) and step < 0  # a step that is not a constant must be positive
        self.branch(self.compare(ast.Gt if descending else ast.Lt, index, self.convert(stop, INT)), body, after)
        self.enter(body)
        self._assign(node.target, index)
        if self._iterate(node.body, after):
            self.store(counter, self.emit(INT, f"add nsw {index}, {self.convert(step, INT).name}"))
            self.jump(test, hint)
        self.enter(after)

    def _unwind(self, depth: int) -> None:
        finals = self._finals
        for index in reversed(range(depth, len(finals))):
            self._finals = finals[:index]
            self._run(finals[index])
        self._finals = finals

    def _do_Break(self, node: ast.Break) -> None:
        self._unwind(self._loops[-1].finals)
        self.jump(self._loops[-1].after)

    def _do_Continue(self, node: ast.Continue) -> None:
        self._unwind(self._loops[-1].finals)
        self.jump(self._loops[-1].next)

    def _do_Return(self, node: ast.Return) -> None:
        kind = self._function.type.result
        if (kind == VOID) != (node.value is None):
            raise TranslationError(f"the function returns {kind}")
        result = self.convert(self.evaluate(node.value), kind) if node.value else "void"
        self._unwind(0)
        if self.block:
            self.finish(f"ret {result}")

    def _do_Try(self, node: ast.Try) -> None:
        if node.handlers:
            raise TranslationError("native code has no exceptions")
        self._finals.append(node.finalbody)
        self._run(node.body)
        self._run(self._finals.pop())
