"""The two decorators, which read a class into its spec."""

import dataclasses
import hashlib
import inspect
import sys
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar, overload

from numdssi._model import layout
from numdssi._model import spec as _spec
from numdssi._model.errors import BuildError, Where, caller
from numdssi._model.scratch import LARGEST as MOST_SCRATCH

from . import mentions, metadata, plain
from .checks import text, whole
from .ports import Declaration, FileKey
from .programs import Program, resolve
from .state import line_of, members_of, read_state
from .surroundings import MidiOut, Transport

_Class = TypeVar("_Class", bound=type)

MAX_PORTS = 1024
MAX_RATES = 64
_SPEC = "_numdssi_spec"
_METHODS = {**_spec.INSTANTIATION_METHODS, **_spec.AUDIO_METHODS, **_spec.CONTROL_METHODS}
_FIRST_PUBLIC_ID, _LAST_ID = 1001, 0xFFFFFF  # LADSPA keeps the ids below for plugins that are never released

observers: list[Callable[[_spec.PluginSpec], None]] = []
"""Told of each plugin as it is defined."""


def spec_of(cls: Any) -> _spec.PluginSpec | None:
    """The spec of a class marked with `@plugin`. A subclass is a plugin only if it is marked too."""
    return vars(cls).get(_SPEC) if isinstance(cls, type) else None


def struct(cls: _Class) -> _Class:
    """Mark a class as a piece of state with methods of its own, for use in plugins and in other structs.

    Calling the class, with its own arguments and any fields as keywords, gives both a default for a declaration and a
    plain Python object. Its `__init__` runs before that of whatever holds the struct.
    """
    _require_class(cls, "struct")
    for name, member in members_of(cls).items():
        if isinstance(member, Declaration):
            raise BuildError(
                f"the struct {cls.__name__} has a port, {name}", member._port.where, "Move it to the plugin."
            )
        if isinstance(member, MidiOut):
            remedy = "Move it to the plugin, which can pass it to the struct's methods."
            raise BuildError(f"the struct {cls.__name__} has a MidiOut, {name}", member.where, remedy)
    plain.adopt(cls, read_state(cls, _scope()))
    return cls


@overload
def plugin(cls: _Class, /) -> _Class: ...
@overload
def plugin(
    *,
    label: str | None = None,
    name: str | None = None,
    maker: str = "",
    copyright: str = "None",
    unique_id: int | None = None,
    uri: str | None = None,
    scratch: int | None = None,
    sample_rates: Iterable[int] | None = None,
    version: str = "",
    category: str = "",
    url: str = "",
    description: str = "",
    tail: float | None = None,
) -> Callable[[_Class], _Class]: ...
def plugin(
    cls: Any = None,
    /,
    *,
    label: str | None = None,
    name: str | None = None,
    maker: str = "",
    copyright: str = "None",
    unique_id: int | None = None,
    uri: str | None = None,
    scratch: int | None = None,
    sample_rates: Iterable[int] | None = None,
    version: str = "",
    category: str = "",
    url: str = "",
    description: str = "",
    tail: float | None = None,
) -> Any:
    """Mark a class as a plugin.

    Hosts find a plugin in saved projects by its `label` (the class's name in lower case), its `unique_id` (a hash of
    the label) or its `uri` (made from `maker` and the label), so keep them once it is in use. `scratch` is the
    number of bytes that each instance reserves for the arrays and lists that audio code makes. An `__init__`
    that needs Python runs when the plugin is built, once for each of `sample_rates`. `tail` is the number of
    seconds for which it can sound after its input has ended.
    """
    where = caller()

    def mark(cls: _Class) -> _Class:
        _require_class(cls, "plugin")
        members = members_of(cls)
        ports = _ports(cls, members, where)
        identity = _label(cls.__name__.lower() if label is None else label, where)
        spec = _spec.PluginSpec(
            cls=cls,
            where=where,
            label=identity,
            name=text("name", name or cls.__name__),
            maker=text("maker", maker),
            copyright=text("copyright", copyright),
            unique_id=_hashed_id(identity) if unique_id is None else whole("unique_id", unique_id, 1, _LAST_ID),
            uri=None if uri is None else text("uri", uri),
            scratch=None if scratch is None else whole("scratch", scratch, 1, MOST_SCRATCH),
            sample_rates=_rates(sample_rates),
            version=metadata.checked_version(version),
            category=metadata.checked_category(category, "run_synth" in members),
            url=metadata.checked_url(url),
            description=text("description", description),
            tail=metadata.checked_tail(tail),
            ports=ports,
            follows_expression="run_synth" in members and mentions.is_read_of(cls, "midi", ("pitch", "timbre")),
            follows_transport=_give_transport(cls, members),
            sends_midi=_has_midi_out(members),
            state=_state(cls, where),
            methods=_methods(cls, where),
            programs=_programs(cls, members, ports),
            files=tuple(
                _spec.FileSpec(member._key or attribute, member._name or _title(attribute), member._extensions)
                for attribute, member in members.items()
                if isinstance(member, FileKey)
            ),
        )
        setattr(cls, _SPEC, spec)
        plain.adopt(cls, spec.state)
        for observer in observers:
            observer(spec)
        return cls

    return mark if cls is None else mark(cls)


def _give_transport(cls: type, members: Mapping[str, Any]) -> bool:
    """Only a plugin that reads it gets one, as it costs a port in LV2 and a little time in each block."""
    if "transport" in members:
        return isinstance(members["transport"], Transport)
    if mentions.is_declared_or_assigned(cls, "transport") or not mentions.is_read(cls, "transport"):
        return False
    cls.transport = Transport()  # type: ignore[attr-defined]
    return True


def _has_midi_out(members: Mapping[str, Any]) -> bool:
    outputs = [member for member in members.values() if isinstance(member, MidiOut)]
    if len(outputs) > 1:
        raise BuildError("the plugin has a second MidiOut", outputs[1].where, "Use one, with a channel for each part.")
    return bool(outputs)


def _require_class(cls: Any, decorator: str) -> None:
    if not isinstance(cls, type):
        raise BuildError(f"@numdssi.{decorator} got {cls!r}", caller(), "Put it on a class, with options as keywords.")


def _scope() -> Mapping[str, Any]:
    frame = sys._getframe(1)
    while frame.f_back and frame.f_code.co_filename == __file__:
        frame = frame.f_back
    return {**frame.f_globals, **frame.f_locals}


def _state(cls: type, where: Where) -> _spec.Struct:
    state = read_state(cls, _scope())
    if layout.size_of(state) > _spec.MAX_STATE_BYTES:
        cause = f"the banks of {cls.__name__} take more than {_spec.MAX_STATE_BYTES >> 20} MB"
        raise BuildError(cause, where, "Use fewer members, or keep the data in arrays.")
    return state


def _rates(given: Any) -> tuple[int, ...]:
    if given is None:
        return ()
    listed = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not 0 < len(listed) <= MAX_RATES:
        remedy = f"Give from 1 to {MAX_RATES}, such as sample_rates=[44100, 48000]."
        raise BuildError(f"there are {len(listed)} sample rates", caller(), remedy)
    return tuple(dict.fromkeys(whole("a sample rate", each, 1, 2**31 - 1) for each in listed))


def _label(label: str, where: Where) -> str:
    # Hosts split LIBRARY:LABEL at the colon, and build file names and OSC paths from the label.
    if not text("label", label) or any(each.isspace() or each in "/:" or not each.isprintable() for each in label):
        raise BuildError(f"hosts cannot use the label {label!r}", where, "Use one word, without '/' or ':'.")
    return label


def _hashed_id(label: str) -> int:
    # Saved projects hold this number: it must never change.
    digest = int.from_bytes(hashlib.sha256(label.encode()).digest()[:8], "big")
    return _FIRST_PUBLIC_ID + digest % (_LAST_ID + 1 - _FIRST_PUBLIC_ID)


def _title(attribute: str) -> str:
    words = attribute.replace("_", " ").strip() or attribute
    return words[0].upper() + words[1:]


def _ports(cls: type, members: Mapping[str, Any], where: Where) -> tuple[_spec.Port, ...]:
    ports: list[_spec.Port] = []
    for attribute, member in members.items():
        if isinstance(member, type) and issubclass(member, Declaration | MidiOut):
            remedy = f"Write {attribute} = numdssi.{member.__name__}(...)."
            raise BuildError(f"the port {attribute} lacks its parentheses", line_of(cls, attribute), remedy)
        if isinstance(member, list | tuple) and (held := next((m for m in member if isinstance(m, Declaration)), None)):
            remedy = "Give each port an attribute of its own: left = numdssi.AudioOut()"
            raise BuildError(f"{attribute} is a list of ports", held._port.where, remedy)
        if isinstance(member, Declaration):
            port = member._port
            # Hosts look for exactly this name.
            reports_latency = attribute == "latency" and port.kind is _spec.PortKind.CONTROL_OUT
            name = "latency" if reports_latency else port.name or _title(attribute)
            ports.append(dataclasses.replace(port, index=len(ports), attribute=attribute, name=name))
    if len(ports) > MAX_PORTS or not (ports or _has_midi_out(members)):
        remedy = f"Declare from 1 to {MAX_PORTS}, such as: output = numdssi.AudioOut()"
        raise BuildError(f"the plugin has {len(ports) or 'no'} ports", where, remedy)
    return tuple(ports)


def _methods(cls: type, where: Where) -> frozenset[str]:
    methods = frozenset(name for name in _METHODS if _check_method(cls, name))
    if not methods & {"run", "run_synth"}:
        remedy = "Add run(self, n) for an effect, or run_synth(self, n, events) for an instrument."
        raise BuildError(f"{cls.__name__} has no audio method", where, remedy)
    return methods


def _check_method(cls: type, name: str) -> bool:
    """Whether a class has one of the toolkit's methods. If so it must take the toolkit's arguments."""
    method = plain.init_hook(cls) if name == "__init__" else members_of(cls).get(name)
    if method is None:
        return False
    method = getattr(method, "py_func", method)
    parameters = ("self", *_METHODS[name])
    remedy = f"Write def {name}({', '.join(parameters)}):"
    if not inspect.isfunction(method):
        raise BuildError(
            f"{name} must be a method, as the toolkit calls it", line_of(cls, name), f"Rename it. {remedy}"
        )
    signature, where = inspect.signature(method), Where(method.__code__.co_filename, method.__code__.co_firstlineno)
    if inspect.isgeneratorfunction(method) or inspect.iscoroutinefunction(method):
        raise BuildError(f"{name} would never run, as calling it only starts it", where, "Remove yield and async.")
    try:
        if name == "__init__":
            positional, keywords = plain.arguments_for(method, {}, plain.DEFAULT_SAMPLE_RATE)
            signature.bind("self", *positional, **keywords)
        else:
            signature.bind(*parameters)
    except TypeError:
        raise BuildError(f"{name}{signature} has the wrong signature", where, remedy) from None
    return True


def _programs(cls: type, members: Mapping[str, Any], ports: tuple[_spec.Port, ...]) -> tuple[_spec.ProgramSpec, ...]:
    programs = members.get("programs", ())
    if not isinstance(programs, list | tuple) or not all(isinstance(each, Program) for each in programs):
        remedy = 'Write programs = [numdssi.Program(0, 0, "Name", {"control": value}), ...]'
        raise BuildError("programs is not a list of Program", line_of(cls, "programs"), remedy)
    seen = set()
    for each in programs:
        if (each.bank, each.program) in seen:
            raise BuildError(f"bank {each.bank} has two programs {each.program}", each._where, "Renumber one.")
        seen.add((each.bank, each.program))
    return tuple(resolve(each, ports) for each in programs)
