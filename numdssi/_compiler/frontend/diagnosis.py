"""Turning what goes wrong inside Numba into a short message with the author's line."""

import difflib
import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from numba.core import errors, types, utils

from numdssi._model.errors import Where, is_ours

from .kinds import Bound, Known, Misplaced, Mistake, StructType, is_real, shown

_SUBSET = "Compiled code is the part of Python and NumPy that Numba supports."
_ELSEWHERE = "Call it at module level, or in setup or configure, and keep the result in an array."
_OPERATIONS = {"getiter": "a for loop", "getitem": "indexing", "setitem": "assignment to an index"}


class Mistakes:
    """Carries mistakes through Numba, which copies an error's text but not the error."""

    def __init__(self) -> None:
        self._raised: list[Mistake] = []
        self.clash: tuple[types.Type, types.Type] = (None, None)
        """The last two types that one variable could not hold."""

    def carrier(self, mistake: Mistake) -> errors.TypingError:
        self._raised.append(mistake)
        return errors.TypingError(f"<mistake {len(self._raised) - 1}>")

    def explain_all(self, error: Exception, function: Any) -> Mistake:
        """The first of the mistakes that typing found, with the rest as its others."""
        first = self.explain(error, function)
        if not isinstance(first, Misplaced):
            return first
        found = [first, *(self.explain(each, function) for each in getattr(error, "all_errors", None) or ())]
        placed = [each for mistake in found if isinstance(mistake, Misplaced) for each in (mistake, *mistake.others)]
        result = Misplaced(first.cause, first.remedy, first.where)
        result.others = list({(each.where, each.cause): each for each in placed}.values())[1:]
        return result

    def explain(self, error: Exception, function: Callable[..., Any]) -> Mistake:
        """A failure to compile `function`. It has no line yet if the function is ours: then its caller is to blame."""
        text = re.sub(r"\x1b\[[\d;]*m", "", str(error))
        carried = re.search(r"<mistake (\d+)>", text)
        mistake = (
            self._raised[int(carried[1])]
            if carried
            else error
            if isinstance(error, Mistake)
            else _reword(error, text, self.clash)
        )
        code = function.__code__
        if isinstance(mistake, Misplaced) or is_ours(code.co_filename):
            return mistake
        location: Any = getattr(error, "loc", None)
        lines = re.findall(rf"{re.escape(code.co_filename)}\W+(?:line )?(\d+)", text)
        line = location.line if getattr(location, "filename", None) == code.co_filename else next(iter(lines), None)
        return mistake.at(Where(code.co_filename, int(line or code.co_firstlineno)))


def _reword(error: Exception, text: str, clash: tuple[types.Type, types.Type]) -> Mistake:
    if found := re.search(
        r"(?:name|Variable) '(\w+)' is not defined|variable that is not defined.*?'?([\w.]+)'?\.?$", text, re.M
    ):
        return undefined((found[1] or found[2]).partition(".")[0])
    if found := re.search(r"Untyped global name '(\w+)'", text):
        return unusable_value(found[1])
    if found := re.search(r"Cannot unify .*? for '([^'.]*)", text):
        return _two_types(found[1] if found[1].isidentifier() and found[1][0] != "_" else "this value", *clash)
    if "Can't unify return type" in text:
        return Mistake("this function returns different types on different paths", "Return one type on every path.")
    if found := re.search(r"wrong tuple length.*expected (\d+), got (\d+)", text):
        return Mistake(f"there are {found[2]} values for {found[1]} names", "Give one name to each value.")
    if "failed to unpack" in text:
        return Mistake("this is one value, which cannot be unpacked", "Assign it to one name.")
    if "yield in a closure" in text:
        remedy = "Give it straight to sum, min, max, any or all, or write a for loop."
        return Mistake("compiled code cannot keep a generator expression", remedy)
    if "f-string" in text or "FORMAT_WITH_SPEC" in text:
        return Mistake("compiled code cannot format text", "Use numbers, and leave text to control methods.")
    if re.search("make_function|captur", text):
        remedy = "Pass the variables that it uses as arguments, or make it a method."
        return Mistake("this inner function can only be called where it is defined", remedy)
    lines = [line.strip() for line in text.splitlines() if line.strip() and not line.startswith("Failed in")]
    if not lines or not isinstance(error, errors.NumbaError) or re.search(r"[$%<]|Function\(|array\(", lines[0]):
        return Mistake("this cannot be compiled as it is written", f"Split it into simpler steps. {_SUBSET}")
    return Mistake(f"this cannot be compiled: {lines[0].partition('. Raised from')[0][:200]}", _SUBSET)


def _two_types(name: str, first: types.Type, second: types.Type) -> Mistake:
    if isinstance(first, Bound | Known | types.Function):
        return Mistake(f"{name} is a different function on each path", "Call each function in its own branch of an if.")
    if isinstance(first, StructType) and isinstance(second, StructType) and first.name == second.name:
        cause = f"{name} is a {first} from one Bank on one path, and from elsewhere on another"
        return Mistake(cause, "Call its methods in each branch, or pass it to a function there.")
    return Mistake(
        f"{name} is {shown(first)} on one path and {shown(second)} on another", "Give each variable one type."
    )


def undefined(name: str) -> Mistake:
    return Mistake(f"the name {name} is not defined", "Define or import it, or write self. before a field's name.")


def unusable_value(name: str) -> Mistake:
    remedy = "It can read numbers, tuples, lists and NumPy arrays of numbers from outside, and call functions."
    return Mistake(f"compiled code cannot use {name}", remedy)


def unchangeable() -> Mistake:
    cause = "a tuple, or a list or a dict from outside the function, cannot be changed"
    return Mistake(cause, "Declare a field of type NDArray[np.float32], and fill it in __init__.")


def suggestion(name: str, names: Iterable[str]) -> str | None:
    public = [each for each in names if each[0] != "_" and each != name]
    nearest = [each for each in public if sorted(each) == sorted(name)] or difflib.get_close_matches(
        name, public, 1, 0.75
    )
    return f"Did you mean {nearest[0]}?" if nearest else None


def no_attribute(owner: types.Type, name: str) -> Mistake:
    remedy = "Check the spelling, and the value's type."
    if fields := getattr(owner, "fields", None):
        remedy = f"Its fields are: {', '.join(fields)}."
    elif isinstance(owner, types.BaseTuple) and hasattr(list, name):
        remedy = f"A list from outside the function is fixed. {unchangeable().remedy}"
    return Mistake(f"{shown(owner)} has no attribute {name} in compiled code", remedy)


def _name(function: Any) -> str:
    if function in utils.OPERATORS_TO_BUILTINS and function.__name__ not in _OPERATIONS:
        return f"the operator {utils.OPERATORS_TO_BUILTINS[function]}"
    function = getattr(function, "typing_key", function)
    function = function[-1] if isinstance(function, tuple) else function
    name = getattr(function, "__name__", None) or str(function).rpartition(".")[2]
    return _OPERATIONS.get(name, name)


def uncompilable(function: object) -> Mistake:
    if function is super:
        return Mistake("super() needs the source of its method", "Call the base by name: Base.method(self, ...).")
    name, module = getattr(function, "__name__", type(function).__name__), str(getattr(function, "__module__", ""))
    remedy = _ELSEWHERE + " For an FFT in audio code, use numdssi.dsp." * (".fft" in module)
    return Mistake(f"{name} needs Python, which compiled code cannot call", remedy)


def no_such_call(function: object, arguments: Sequence[types.Type], keywords: dict[str, types.Type]) -> Mistake:
    name, kinds = _name(function), [*arguments, *keywords.values()]
    first = kinds[0] if kinds else None
    if isinstance(function, types.Type) and not isinstance(function, types.Callable):
        return Mistake(f"{shown(function)} cannot be called", "Remove the parentheses, or call something else.")
    if name in (_OPERATIONS["getitem"], _OPERATIONS["setitem"]) and is_real(first):
        remedy = "Remove the index. A Control is one number for the block; a SmoothControl has one for each sample."
        return Mistake(f"{shown(first)} cannot be indexed", remedy)
    remedy = f"Check the types. {_SUBSET}"
    if any(isinstance(kind, Bound) for kind in kinds):
        remedy = "To call a method, put parentheses after it."
    elif types.none in kinds and name.startswith("the operator"):
        remedy = "A function gives None unless it has a return."
    elif name == _OPERATIONS["getiter"] and is_real(first):
        remedy = "To count, write: for i in range(n)"
    elif isinstance(first, types.Array) and getattr(function, "__module__", None) == "math" and hasattr(np, name):
        remedy = f"For an array use np.{name}."
    elif any(isinstance(each, types.Float) for kind in kinds for each in (kind, *getattr(kind, "types", ()))):
        remedy = f"Check the types, and use int() or // where a whole number is needed. {_SUBSET}"
    listed = [*map(shown, arguments), *(f"{keyword}={shown(kind)}" for keyword, kind in keywords.items())]
    return Mistake(f"{name} cannot take ({', '.join(listed)})", remedy)
