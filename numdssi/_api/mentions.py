"""Whether a plugin uses an attribute that the toolkit gives only on demand, as far as its code shows."""

import contextlib
import dis
import inspect
import types
from collections.abc import Iterator

from .plain import is_foreign, unwrapped


def _codes(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for each in code.co_consts:
        if isinstance(each, types.CodeType):
            yield from _codes(each)


def _parts(thing: object) -> list[object]:
    if isinstance(thing, type):
        return [*thing.__bases__, *map(unwrapped, vars(thing).values()), *inspect.get_annotations(thing).values()]
    if isinstance(thing, property):
        return [thing.fget, thing.fset]
    if isinstance(thing, staticmethod | classmethod):
        return [thing.__func__]
    if not isinstance(thing, types.FunctionType):
        return [thing.py_func if type(thing).__name__ == "CPUDispatcher" else type(thing)]  # type: ignore[attr-defined]
    names = {name for code in _codes(thing.__code__) for name in code.co_names}
    found = [thing.__globals__[name] for name in names if name in thing.__globals__]
    for module in found:
        if isinstance(module, types.ModuleType):
            known = set(map(id, found))
            found += [each for name in names if id(each := vars(module).get(name)) not in known]
    for cell in thing.__closure__ or ():
        with contextlib.suppress(ValueError):  # not assigned yet
            found.append(cell.cell_contents)
    return found


def _is_authors(thing: object) -> bool:
    return not is_foreign(thing) and not str(getattr(thing, "__module__", "")).startswith("numdssi.")


def _uses(function: types.FunctionType, name: str, operation: str) -> bool:
    codes = [code for code in _codes(function.__code__) if name in code.co_names]
    return any(step.argval == name and step.opname == operation for code in codes for step in dis.Bytecode(code))


def is_read(cls: type, name: str) -> bool:
    """By the class, or by a function or a class that it names. It may be another object's attribute."""
    waiting: list[object] = [cls]
    seen = {id(cls)}
    for thing in waiting:
        if isinstance(thing, types.FunctionType) and _uses(thing, name, "LOAD_ATTR"):
            return True
        if not isinstance(thing, type | types.FunctionType) or _is_authors(thing):
            fresh = {id(each): each for each in _parts(thing) if id(each) not in seen}
            seen.update(fresh)
            waiting += fresh.values()
    return False


def is_declared_or_assigned(cls: type, name: str) -> bool:
    methods = [unwrapped(each) for base in cls.__mro__ for each in vars(base).values()]
    is_assigned = any(isinstance(each, types.FunctionType) and _uses(each, name, "STORE_ATTR") for each in methods)
    return is_assigned or any(name in inspect.get_annotations(base) for base in cls.__mro__)
