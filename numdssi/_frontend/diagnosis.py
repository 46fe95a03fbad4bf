"""Turning what goes wrong inside Numba into a short message with the author's line."""

import inspect
import re
from collections.abc import Sequence
from typing import Any

from numba.core import errors, types, utils

from .._errors import BuildError, Where, is_ours
from .kinds import Mistake, shown

_SUBSET = "Compiled code is the part of Python and NumPy that Numba supports."
_ELSEWHERE = "Call it at module level, or in setup or configure, and keep the result in an array."
_OPERATIONS = {"getiter": "a for loop", "getitem": "indexing", "setitem": "assignment to an index"}


class Misplaced(Mistake):
    """A mistake in a function that was called, with its own line."""

    def __init__(self, cause: str, remedy: str, where: Where) -> None:
        super().__init__(cause, remedy)
        self.where = where

    def error(self) -> BuildError:
        return BuildError(self.cause, self.where, self.remedy)


class Mistakes:
    """Carries mistakes through Numba, which copies an error's text but not the error."""

    def __init__(self) -> None:
        self._raised: list[Mistake] = []

    def carrier(self, mistake: Mistake) -> Exception:
        self._raised.append(mistake)
        return errors.TypingError(f"<mistake {len(self._raised) - 1}>")

    def explain(self, error: Exception, function: Any) -> Mistake:
        """A failure to compile `function`. It has no line yet if the function is ours: then its caller is to blame."""
        text = re.sub(r"\x1b\[[\d;]*m", "", str(error))
        carried = re.search(r"<mistake (\d+)>", text)
        mistake = (
            self._raised[int(carried[1])] if carried else error if isinstance(error, Mistake) else _reword(error, text)
        )
        code = function.__code__
        if isinstance(mistake, Misplaced) or is_ours(code.co_filename):
            return mistake
        location = getattr(error, "loc", None)
        lines = re.findall(rf"{re.escape(code.co_filename)}\W+(?:line )?(\d+)", text)
        line = location.line if getattr(location, "filename", None) == code.co_filename else next(iter(lines), None)
        return Misplaced(mistake.cause, mistake.remedy, Where(code.co_filename, int(line or code.co_firstlineno)))


def _reword(error: Exception, text: str) -> Mistake:
    if found := re.search(r"name '(\w+)' is not defined|variable that is not defined.*?'?([\w.]+)'?\.?$", text, re.M):
        name = (found[1] or found[2]).partition(".")[0]
        return Mistake(f"the name {name} is not defined", "Define or import it, or write self. before a field's name.")
    if found := re.search(r"Untyped global name '(\w+)'", text):
        return unusable_value(found[1])
    if found := re.search(r"Cannot unify (.*?) and (.*?) for '([^']*)'", text):
        name = "this value" if found[3].startswith("$") else found[3].partition(".")[0]
        return Mistake(f"{name} is {found[1]} on one path and {found[2]} on another", "Give each variable one type.")
    if "Can't unify return type" in text:
        return Mistake("this function returns different types on different paths", "Return one type on every path.")
    if "STORE_GLOBAL" in text:
        return Mistake("compiled code cannot assign to a global", "Keep the value in a declared field.")
    if "IMPORT_NAME" in text:
        return Mistake("compiled code cannot import", "Move the import to the top of the file.")
    lines = [line.strip() for line in text.splitlines() if line.strip() and not line.startswith("Failed in")]
    detail = lines[0] if lines else type(error).__name__
    return Mistake(f"this cannot be compiled: {detail.partition('. Raised from')[0][:200]}", _SUBSET)


def unusable_value(name: str) -> Mistake:
    remedy = "It can read numbers, tuples, lists of numbers and NumPy arrays from outside, and call functions."
    return Mistake(f"compiled code cannot use {name}", remedy)


def _name(function: Any) -> str:
    if function in utils.OPERATORS_TO_BUILTINS and function.__name__ not in _OPERATIONS:
        return f"the operator {utils.OPERATORS_TO_BUILTINS[function]}"
    name = getattr(function, "__name__", None) or str(getattr(function, "typing_key", function))
    return _OPERATIONS.get(name, name)


def uncompilable(function: Any) -> Mistake:
    return Mistake(f"{_name(function)} needs Python, which compiled code cannot call", _ELSEWHERE)


def no_such_call(function: Any, arguments: Sequence[Any], error: Exception | None) -> Mistake:
    if isinstance(function, types.Type) and not isinstance(function, types.Callable):
        return Mistake(f"{shown(function)} cannot be called", "Remove the parentheses, or call something else.")
    remedy = f"Check the types. {_SUBSET}"
    if any(isinstance(kind, types.Float) for kind in arguments):
        remedy = f"Check the types, and use int() where a whole number is needed. {_SUBSET}"
    if _name(function) in ("sin", "cos", "tan", "tanh", "exp", "log", "sqrt") and isinstance(arguments[0], types.Array):
        remedy = f"For an array use np.{_name(function)}."
    return Mistake(f"{_name(function)} cannot take ({', '.join(map(shown, arguments))})", remedy)


def bind(function: Any, arguments: Sequence[Any], keywords: dict[str, Any]) -> inspect.BoundArguments:
    signature = inspect.signature(function, follow_wrapped=False)
    try:
        return signature.bind(*arguments, **keywords)
    except TypeError as error:
        plain = signature.replace(
            parameters=[each.replace(annotation=each.empty) for each in signature.parameters.values()],
            return_annotation=signature.empty,
        )
        raise Mistake(
            f"wrong arguments for {function.__name__}: {error}", f"It is {function.__name__}{plain}."
        ) from None
