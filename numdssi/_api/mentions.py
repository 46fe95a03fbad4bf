"""Whether a plugin uses an attribute that the toolkit gives only on demand, as far as its code shows."""

import contextlib
import dis
import inspect
import itertools
import types
from collections.abc import Collection, Iterator

from numdssi._model.spec import structs_in

from .plain import is_foreign, unwrapped
from .state import Bank


def _codes(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for each in code.co_consts:
        if isinstance(each, types.CodeType):
            yield from _codes(each)


def _parts(thing: object) -> list[object]:
    if isinstance(thing, type):
        return [*thing.__bases__, *map(unwrapped, vars(thing).values()), *inspect.get_annotations(thing).values()]
    if isinstance(thing, Bank):
        members = getattr(thing._state, "fields", {}).get("_members", thing._state)  # those of `Voices`
        return [each.cls for each in structs_in(members)]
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


def _functions(cls: type) -> Iterator[types.FunctionType]:
    """Those of a class, and of the functions and classes that it names."""
    waiting: list[object] = [cls]
    seen = {id(cls)}
    for thing in waiting:
        if isinstance(thing, types.FunctionType):
            yield thing
        if not isinstance(thing, type | types.FunctionType) or _is_authors(thing):
            fresh = {id(each): each for each in _parts(thing) if id(each) not in seen}
            seen.update(fresh)
            waiting += fresh.values()


def is_read(cls: type, name: str) -> bool:
    """It may be another object's attribute."""
    return any(_uses(each, name, "LOAD_ATTR") for each in _functions(cls))


def is_read_of(cls: type, owner: str, names: Collection[str]) -> bool:
    """Whether one of `names` is read from the attribute `owner`, or from a variable that may hold that."""
    codes = (code for each in _functions(cls) if _is_authors(each) for code in _codes(each.__code__))
    for code in (code for code in codes if any(name in names for name in code.co_names)):
        steps = (step for step in dis.Bytecode(code) if step.opname != "EXTENDED_ARG")
        for before, step in itertools.pairwise(steps):
            if step.opname == "LOAD_ATTR" and step.argval in names:
                source = before.argval[-1] if isinstance(before.argval, tuple) else before.argval
                if source == owner if before.opname == "LOAD_ATTR" else source not in ("self", "synth"):
                    return is_read(cls, owner)
    return False


def is_declared_or_assigned(cls: type, name: str) -> bool:
    methods = [unwrapped(each) for base in cls.__mro__ for each in vars(base).values()]
    is_assigned = any(isinstance(each, types.FunctionType) and _uses(each, name, "STORE_ATTR") for each in methods)
    return is_assigned or any(name in inspect.get_annotations(base) for base in cls.__mro__)
