"""Structs and plugins as plain Python objects, which store numbers as compiled code does."""

import contextlib
import contextvars
import copy
import dataclasses
import dis
import functools
import inspect
import itertools
import sys
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from numdssi._model import spec
from numdssi._model.errors import BuildError, caller

from . import arguments as _arguments
from .arguments import arguments_for as arguments_for
from .ports import Declaration
from .state import STRUCT, Bank, members_of, read_state, struct_of, with_default

DEFAULT_SAMPLE_RATE = 48000
ASSUMED_RATE = "_numdssi_assumed_rate"
"""Marks an object that was made with no rate given or known."""

_LIBRARIES = ("numpy", "scipy", "numba", "soundfile", "matplotlib", "torch", "_box")
_MOST_SEARCHED = 1 << 16


@dataclasses.dataclass
class Setting:
    """The sample rate of the structs that are being made."""

    sample_rate: int
    is_read: bool = False
    """Whether an `__init__` has used it as an argument."""


_setting: contextvars.ContextVar[Setting | None] = contextvars.ContextVar("setting", default=None)


@contextlib.contextmanager
def at_rate(sample_rate: int) -> Iterator[Setting]:
    outer = _setting.get()
    setting = outer if outer and outer.sample_rate == sample_rate else Setting(sample_rate)
    token = _setting.set(setting)
    try:
        yield setting
    finally:
        _setting.reset(token)


def is_foreign(thing: object) -> bool:
    """Whether a class or a function belongs to a library that was not written to be compiled."""
    package = str(getattr(thing, "__module__", "")).partition(".")[0]
    # An author's own module may hide one of the standard library's, and is gone from sys.modules once it has run.
    return package == "_box" or (package in {*_LIBRARIES, *sys.stdlib_module_names} and package in sys.modules)


def adopt(cls: type, state: spec.Struct) -> None:
    """Give a class its state, a constructor that takes defaults as keywords, and assignments that keep types."""
    setattr(cls, STRUCT, state)
    hook = init_hook(cls)

    def __init__(self: Any, *arguments: Any, **keywords: Any) -> None:
        if struct_of(self) is None:
            _construct(self, hook, arguments, keywords)
        elif inherited := (hook if own_hook else init_hook(type(self), after=cls)):  # reached through super()
            inherited(self, *arguments, **keywords)

    own_hook = "__init__" in vars(cls)
    __init__._numdssi_hook = hook if own_hook else None  # type: ignore[attr-defined]
    cls.__init__ = __init__  # type: ignore[misc]
    cls.__setattr__ = assign  # type: ignore[assignment]


def as_struct(member: Any) -> spec.Struct:
    """For a bank of a plain class, or of copies of one of its objects."""
    cls = member if isinstance(member, type) else type(member)
    if is_foreign(cls):
        raise BuildError(f"a bank cannot hold {member!r}", caller(), "Give a class of your own, or use an array.")
    return dataclasses.replace(_marked_subclass(cls), example=None if member is cls else member)


@functools.lru_cache(maxsize=256)
def _marked_subclass(base: type) -> spec.Struct:
    cls = type(base.__name__, (base,), {"__module__": base.__module__})
    scope = getattr(init_hook(base), "__globals__", {})
    adopt(cls, state := read_state(cls, scope))
    return state


def unwrapped(member: Any) -> Any:
    """A class attribute as the author wrote it; None for an `__init__` that they did not write."""
    return getattr(member, "_numdssi_hook", member)


def init_hook(cls: type, after: type | None = None) -> Callable[..., None] | None:
    """The `__init__` that the author wrote for a class, if any."""
    bases = cls.__mro__[cls.__mro__.index(after) + 1 if after else 0 : -1]
    return next(filter(None, (unwrapped(vars(base).get("__init__")) for base in bases)), None)


def _construct(self: Any, hook: Callable[..., None] | None, arguments: tuple[Any, ...], keywords: Any) -> None:
    state = struct_of(type(self)) or read_state(type(self), {})
    fields, parameters = dict(state.fields), _arguments.parameters_of(hook)
    names, takes_any = {each.name for each in parameters}, any(each.kind is each.VAR_KEYWORD for each in parameters)
    rate = keywords.pop("sample_rate", None)
    if len(arguments) == 1 and not parameters:
        rate, arguments = arguments[0], ()
    for name in [each for each in keywords if each not in names and (each in fields or not takes_any)]:
        if name not in fields:
            known = ", ".join(each for each in fields if not each.startswith("_"))
            raise BuildError(f"{state.cls.__name__} has no field {name}", caller(), f"Its fields are: {known}.")
        fields[name] = with_default(fields[name], keywords.pop(name), None, name)
    given = dict(inspect.Signature(parameters).bind_partial(*arguments, **keywords).arguments)
    for name in [each for each in given if _arguments.is_rate(each, given[each])][:1]:
        rate = given.pop(name)
    setting = _setting.get()
    if rate is None and setting is None:
        vars(self)[ASSUMED_RATE] = True
    rate = int(rate or (setting.sample_rate if setting else DEFAULT_SAMPLE_RATE))
    _fill(self, dataclasses.replace(state, fields=fields, arguments=given), rate)
    for each in nested_structs(self):
        _call_hook(each, init_hook(type(each)))
    _call_hook(self, hook, given)


def blank(state: spec.Struct, sample_rate: int) -> Any:
    """An object that holds the defaults, on which no `__init__` has run."""
    instance: Any = object.__new__(state.cls)
    if state.example is not None:
        vars(instance).update(_fresh(vars(state.example), sample_rate))
    _fill(instance, state, sample_rate)
    return instance


def _fill(instance: Any, struct: spec.Struct, sample_rate: int) -> None:
    values = vars(instance)
    values[STRUCT] = struct
    values.setdefault("sample_rate", sample_rate)
    for name, state in struct.fields.items():
        if name not in values:
            values[name] = _default_of(state, sample_rate)
    if _setting.get() is None:
        return
    # What the body of the class makes is each object's own, as a struct that it declares is.
    members = members_of(struct.cls)
    made = {name: each for name, each in members.items() if name not in values and _is_state(name, each, members)}
    values.update(_fresh(made, sample_rate))
    for name, cls in (struct.wanted or {}).items():
        if name not in values and name not in members and _is_authors(cls) and not _assigns(struct.cls, name):
            hook = getattr(getattr(cls, "class_type", None), "methods", {}).get("__init__", cls.__init__)
            positional, keywords = _arguments_now(hook, {}, sample_rate) if inspect.isfunction(hook) else ([], {})
            values[name] = cls(*positional, **keywords)


def _default_of(state: spec.State, sample_rate: int) -> Any:
    if isinstance(state, spec.Struct):
        return blank(state, sample_rate)
    if isinstance(state, spec.Row):
        return tuple(blank(state.member, sample_rate) for _ in range(state.count))
    if isinstance(state, spec.Array):
        return np.zeros((0,) * state.ndim, state.dtype) if state.default is None else state.default.copy()
    return stored(state, state.default)


def _is_authors(cls: object) -> bool:
    is_plain = isinstance(cls, type) and not hasattr(cls, "__members__") and not is_foreign(cls)
    return is_plain and not cls.__module__.startswith("numdssi._")


def _is_state(name: str, member: object, members: Mapping[str, Any]) -> bool:
    if name.startswith(("__", "_numdssi")) or name == "programs" or hasattr(type(member), "__get__"):
        return False
    if isinstance(member, np.ndarray):  # voices may as well share a table
        return any(isinstance(each, Declaration) for each in members.values())
    is_container = isinstance(member, list | tuple | dict | set) or type(member).__name__ == "deque"
    return is_container or (not isinstance(member, type) and _is_authors(type(member)))


def _fresh(values: Mapping[str, Any], sample_rate: int) -> dict[str, Any]:
    """Deep copies, in which structs are made again for this rate."""
    memo: dict[int, Any] = {}
    waiting = list(values.values())
    for each in waiting:
        if id(each) not in memo and not isinstance(each, type) and (struct := struct_of(each)):
            initialise(memo.setdefault(id(each), blank(struct, sample_rate)))
        elif isinstance(each, list | tuple | dict) and len(waiting) < _MOST_SEARCHED:
            waiting += each.values() if isinstance(each, dict) else each
    copies = dict(values)
    for name, each in values.items():
        with contextlib.suppress(TypeError):  # a lock or a file, say
            copies[name] = copy.deepcopy(each, memo)
    return copies


def _assigns(cls: type, name: str) -> bool:
    hooks = filter(inspect.isfunction, (unwrapped(vars(base).get("__init__")) for base in cls.__mro__))
    return any(step.opname == "STORE_ATTR" and step.argval == name for each in hooks for step in dis.Bytecode(each))


def assigns_undeclared(state: spec.Struct) -> bool:
    """Whether `__init__` assigns an attribute that is not declared, before it takes any branch."""
    hook = init_hook(state.cls)
    for before, step in itertools.pairwise(dis.Bytecode(hook) if inspect.isfunction(hook) else ()):
        if step.opcode in dis.hasjrel or step.opcode in dis.hasjabs:
            break
        is_own = step.opname == "STORE_ATTR" and before.argval == "self"
        if is_own and step.argval not in state.fields and not hasattr(state.cls, step.argval):
            return True
    return False


def nested_structs(instance: Any) -> Iterator[Any]:
    """The structs within an object, each after those within it."""
    for name, state in vars(instance)[STRUCT].fields.items():
        if isinstance(state, spec.Struct | spec.Row):
            value = vars(instance)[name]
            for member in value if isinstance(state, spec.Row) else [value]:
                yield from nested_structs(member)
                yield member


def has_hooks(instance: Any) -> bool:
    return any(init_hook(each.cls) for each in spec.structs_in(vars(instance)[STRUCT]))


def initialise(instance: Any) -> None:
    """Run every `__init__`, inner structs first."""
    for each in (*nested_structs(instance), instance):
        _call_hook(each, init_hook(type(each)))


def _arguments_now(hook: Any, given: Mapping[str, Any], rate: int) -> tuple[list[Any], dict[str, Any]]:
    if setting := _setting.get():
        setting.is_read |= _arguments.reads_rate(hook, given)
    return arguments_for(hook, given, rate)


def _call_hook(instance: Any, hook: Callable[..., None] | None, given: Mapping[str, Any] | None = None) -> None:
    struct, rate = vars(instance)[STRUCT], instance.sample_rate
    if hook and struct.example is None:
        given = _fresh(struct.arguments or {}, rate) if given is None else given
        positional, keywords = _arguments_now(getattr(hook, "py_func", hook), given, rate)
        hook(instance, *positional, **keywords)


@functools.cache
def _converter(dtype: np.dtype[Any]) -> Callable[[Any], Any]:
    if dtype.kind == "b":
        return bool
    if dtype.kind not in "iu":
        return dtype.type
    low, span = int(np.iinfo(dtype).min), 1 << 8 * dtype.itemsize
    kind = int if dtype == np.int64 else dtype.type  # an np.int64 would turn float32 arithmetic into float64
    return lambda value: kind((int(value) - low) % span + low)


def stored(state: spec.Scalar, value: Any) -> Any:
    """What a scalar field holds after `value` is assigned to it."""
    return _converter(state.dtype)(value)


class _Holder:
    """Of a bank that `__init__` makes."""


def assign(self: Any, name: str, value: Any) -> None:
    struct = vars(self).get(STRUCT)
    state = struct.fields.get(name) if struct else None
    if isinstance(state, spec.Scalar):
        value = stored(state, value)
    elif isinstance(value, Bank):
        holder = blank(spec.Struct(_Holder, {name: value._state}), self.sample_rate)
        initialise(holder)
        value = vars(holder)[name]
    elif isinstance(state, spec.Array):
        value = np.require(value, state.dtype, ["C_CONTIGUOUS", "WRITEABLE"])
    object.__setattr__(self, name, value)
