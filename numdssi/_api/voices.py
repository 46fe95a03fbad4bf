"""`Voices`: an author's voice class, joined to the note handling of `pools`."""

import dataclasses
import functools
import inspect
from typing import TYPE_CHECKING, Any

from numdssi._model import spec
from numdssi._model.errors import BuildError, Where, caller

from . import plain
from .pools import Midi, MonoPool, Pool
from .state import Bank, members_of, struct_of

_VOICE_METHODS = {
    "note_on": ("synth", "note", "velocity"),
    "note_off": ("synth",),
    "active": (),
    "tick": ("synth",),
}


class Voices(Bank):
    """A bank of voices with note handling. The voices play side by side in vector lanes.

    The voice is a class with `note_on(self, synth, note, velocity)`, `note_off(self, synth)`, `active(self)` and
    `tick(self, synth)`, and optionally `reset(self)`, which is called when it is cut off. With the `mode` "mono" one
    voice plays the latest key that is down; "legato" moves it from key to key with no new `note_on`.
    """

    def __init__(self, voice: Any, count: int, *, mode: str = "poly") -> None:
        super().__init__(voice, count)
        assert isinstance(self._state, spec.Row)
        if mode not in ("poly", "mono", "legato"):
            raise BuildError(f"mode is {mode!r}", caller(), 'Give "poly", "mono" or "legato".')
        if mode != "poly" and count != 1:
            raise BuildError(f"the mode {mode!r} plays one voice, not {count}", caller(), "Give a count of 1.")
        pool = struct_of(Pool if mode == "poly" else MonoPool)
        assert pool is not None
        members = spec.Row(_with_midi(self._state.member), self._state.count)
        self._state = _subclass(pool, "Voices", {"_IS_LEGATO": True} if mode == "legato" else {}, _members=members)

    if TYPE_CHECKING:

        def render(self, synth: Any, events: Any, *outputs: Any) -> None:
            """Overwrite the outputs with the sum of the active voices, acting on each event at its frame."""


def _subclass(base: spec.Struct, name: str, members: dict[str, Any], **fields: spec.State) -> spec.Struct:
    rows = tuple((each.member.cls, each.count) for each in fields.values() if isinstance(each, spec.Row))
    cls = _class_for(base.cls, name, tuple(members.items()), rows)
    state = dataclasses.replace(base, cls=cls, fields={**base.fields, **fields})
    if struct_of(cls) is None:
        plain.adopt(cls, state)
    return state


@functools.lru_cache(maxsize=256)
def _class_for(base: type, name: str, members: tuple[tuple[str, Any], ...], rows: object) -> type:
    """One class, however often an `__init__` declares the same voices."""
    return type(name, (base,), {"__module__": base.__module__, **dict(members)})


def _with_midi(voice: spec.Struct) -> spec.Struct:
    members = members_of(voice.cls)
    for name, parameters in _VOICE_METHODS.items():
        _check_method(voice.cls, name, members.get(name), parameters)
    # The names that are added must not be ones that an author would give to something else.
    added: dict[str, Any] = {"_voices_reset": members["reset"] if _accepts(members.get("reset"), 1) else _no_reset}
    if "midi" not in members and "midi" not in voice.fields:
        added["midi"] = _MIDI
    midi = struct_of(Midi)
    assert midi is not None
    return _subclass(voice, voice.cls.__name__, added, _voices_midi=midi)


def _midi_of(voice: Any) -> Any:
    return voice._voices_midi


_MIDI = property(_midi_of)


def _no_reset(voice: Any) -> None:
    pass


def _accepts(method: Any, count: int) -> bool:
    try:
        inspect.signature(method).bind(*range(count))
    except TypeError:
        return False
    return True


def _check_method(cls: type, name: str, method: Any, parameters: tuple[str, ...]) -> None:
    if not _accepts(method, 1 + len(parameters)):
        remedy = f"Write def {name}({', '.join(('self', *parameters))}):"
        if not inspect.isfunction(method):
            raise BuildError(f"the voice {cls.__name__} has no method {name}", caller(), remedy)
        where = Where(method.__code__.co_filename, method.__code__.co_firstlineno)
        raise BuildError(f"{name}{inspect.signature(method)} has the wrong signature", where, remedy)
