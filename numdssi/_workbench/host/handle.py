"""One instance of a native plugin, call by call, with none of a host's duties."""

import ctypes
import os
from typing import Any

import numpy as np

from numdssi import abi
from numdssi._model.errors import Error
from numdssi._runtime import probe

from .controls import ProgramName
from .plugin import Plugin, decoded

MOST_PROGRAMS = 1 << 16
_free = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(("free", ctypes.CDLL(None)))


def _address(function: Any) -> int:
    return (ctypes.cast(function, ctypes.c_void_p).value or 0) if function else 0


class Handle:
    def __init__(self, plugin: Plugin, sample_rate: int) -> None:
        assert plugin.ladspa
        self._ladspa, self._dssi = plugin.ladspa, plugin.dssi or abi.DSSI_Descriptor()
        self._probe = probe.of(self._ladspa) if plugin.is_ours else None
        self._text, label = ctypes.create_string_buffer(2048), plugin.info.label
        can_run = self._ladspa.run or plugin.info.takes_midi
        if not (self._ladspa.instantiate and self._ladspa.connect_port and can_run):
            raise Error(f"the descriptor of {label} lacks instantiate, connect_port or run")
        self.pointer: int = self._ladspa.instantiate(ctypes.byref(self._ladspa), sample_rate)
        if not self.pointer:
            raise Error(f"{label} refused to start at {sample_rate} Hz")

    def audio_calls(self) -> dict[str, int]:
        """The addresses of the functions that the engine calls, zero for any that the plugin lacks."""
        calls = {name: getattr(self._dssi, name) for name in ("run_synth", "run_multiple_synths", "select_program")}
        return {name: _address(function) for name, function in {"run": self._ladspa.run, **calls}.items()}

    def surroundings(self) -> dict[str, int]:
        """The engine's pointers for a plugin whose manifest says that it follows the transport or sends MIDI."""
        assert self._probe
        return {"surroundings": self._probe.surroundings(self.pointer), "faults": _address(self._probe.faults)}

    def connect(self, port: int, buffer: np.ndarray) -> None:
        """The caller keeps the buffer alive."""
        self._ladspa.connect_port(self.pointer, port, buffer.ctypes.data)

    def activate(self) -> None:
        if self._ladspa.activate:
            self._ladspa.activate(self.pointer)

    def deactivate(self) -> None:
        if self._ladspa.deactivate:
            self._ladspa.deactivate(self.pointer)

    def cleanup(self) -> None:
        if self._ladspa.cleanup:
            self._ladspa.cleanup(self.pointer)

    def run(self, frames: int, events: int | None = None, count: int = 0) -> None:
        if self._dssi.run_synth:
            self._dssi.run_synth(self.pointer, frames, events, count)
        elif self._dssi.run_multiple_synths:
            handles, lists = ctypes.c_void_p(self.pointer), ctypes.c_void_p(events)
            self._dssi.run_multiple_synths(1, handles, frames, lists, ctypes.c_ulong(count))
        else:
            self._ladspa.run(self.pointer, frames)

    @property
    def can_configure(self) -> bool:
        return bool(self._dssi.configure)

    def configure(self, key: str, value: str) -> str | None:
        """The plugin's complaint, if it has one."""
        if not (answer := self._dssi.configure(self.pointer, os.fsencode(key), os.fsencode(value))):
            return None
        text = decoded(ctypes.string_at(answer))
        _free(answer)
        return text

    def program(self, index: int) -> ProgramName | None:
        if not self._dssi.get_program or not (found := self._dssi.get_program(self.pointer, index)):
            return None
        return ProgramName(found.contents.Bank, found.contents.Program, decoded(found.contents.Name))

    def programs(self) -> tuple[ProgramName, ...]:
        programs: list[ProgramName] = []
        while program := self.program(len(programs)):
            if len(programs) == MOST_PROGRAMS:
                raise Error("the plugin's list of programs never ends")
            programs.append(program)
        return tuple(programs)

    def select_program(self, bank: int, program: int) -> None:
        if self._dssi.select_program:
            self._dssi.select_program(self.pointer, bank, program)

    def controllers(self, port: int) -> tuple[int | None, int | None]:
        """The cc and the nrpn that move a control input."""
        ask = self._dssi.get_midi_controller_for_port
        return abi.decode_controller(ask(self.pointer, port) if ask else abi.DSSI_NONE)

    def has_faulted(self) -> bool:
        return bool(self._probe and self._probe.faults(self.pointer))

    def new_faults(self) -> list[str]:
        """Each "file:line: cause" since this was last asked. Only our own plugins can tell."""
        found: list[str] = []
        while self._probe and self._probe.last_fault(self.pointer, self._text, len(self._text)):
            if (fault := self._text.value.decode(errors="replace")) in found:  # it is happening right now
                break
            found.append(fault)
        return found

    def after_audio(self) -> None:
        """Called when the engine has returned."""
