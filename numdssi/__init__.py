"""Write an audio plugin as a small Python class, and get a native library that real hosts load."""

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

# Names load on first use, so that the command line and the helper process start without NumPy or Numba.
_HOMES = {
    "_api.classes": ("plugin", "struct"),
    "_api.events": (
        "CHANNEL_PRESSURE",
        "CONTROLLER",
        "KEY_PRESSURE",
        "MAX_BLOCK",
        "NOTE_OFF",
        "NOTE_ON",
        "PITCH_BEND",
        "segments",
    ),
    "_api.ports": (
        "AudioIn",
        "AudioOut",
        "Choice",
        "Control",
        "ControlOut",
        "FileKey",
        "Integer",
        "SmoothControl",
        "Toggle",
    ),
    "_api.programs": ("Program", "cc", "nrpn"),
    "_api.state": ("Array", "Bank", "f32"),
    "_api.surroundings": ("MidiOut",),
    "_api.voices": ("Voices",),
    "_workbench.check.checking": ("check",),
    "_workbench.host.instance": ("Instance", "load"),
    "_workbench.host.notes": ("Note",),
    "_workbench.host.rendering": ("render",),
    "_model.errors": ("BuildError", "Error"),
    "compile": ("aot",),
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names}
__all__ = sorted(_HOME_OF)

if TYPE_CHECKING:
    from . import dsp as dsp
    from ._api.classes import plugin as plugin
    from ._api.classes import struct as struct
    from ._api.events import CHANNEL_PRESSURE as CHANNEL_PRESSURE
    from ._api.events import CONTROLLER as CONTROLLER
    from ._api.events import KEY_PRESSURE as KEY_PRESSURE
    from ._api.events import MAX_BLOCK as MAX_BLOCK
    from ._api.events import NOTE_OFF as NOTE_OFF
    from ._api.events import NOTE_ON as NOTE_ON
    from ._api.events import PITCH_BEND as PITCH_BEND
    from ._api.events import segments as segments
    from ._api.ports import AudioIn as AudioIn
    from ._api.ports import AudioOut as AudioOut
    from ._api.ports import Choice as Choice
    from ._api.ports import Control as Control
    from ._api.ports import ControlOut as ControlOut
    from ._api.ports import FileKey as FileKey
    from ._api.ports import Integer as Integer
    from ._api.ports import SmoothControl as SmoothControl
    from ._api.ports import Toggle as Toggle
    from ._api.programs import Program as Program
    from ._api.programs import cc as cc
    from ._api.programs import nrpn as nrpn
    from ._api.state import Array as Array
    from ._api.state import Bank as Bank
    from ._api.state import f32 as f32
    from ._api.surroundings import MidiOut as MidiOut
    from ._api.voices import Voices as Voices
    from ._model.errors import BuildError as BuildError
    from ._model.errors import Error as Error
    from ._workbench.check.checking import check as check
    from ._workbench.host.instance import Instance as Instance
    from ._workbench.host.instance import load as load
    from ._workbench.host.notes import Note as Note
    from ._workbench.host.rendering import render as render
    from .compile import aot as aot


def __getattr__(name: str) -> Any:
    if name == "dsp":
        return importlib.import_module(".dsp", __name__)
    if name not in _HOME_OF:
        raise AttributeError(f"module 'numdssi' has no attribute {name!r}")
    value = globals()[name] = getattr(importlib.import_module(f".{_HOME_OF[name]}", __name__), name)
    return value


def __dir__() -> list[str]:
    return __all__
