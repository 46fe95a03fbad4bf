"""What a window knows of its plugin. DSSI tells it nothing, so it reads the library."""

import math
import os
import queue
import sys
import threading
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from numdssi._model import manifests
from numdssi._model.errors import Error
from numdssi._model.manifests import PluginInfo
from numdssi._workbench.host.controls import ProgramName
from numdssi._workbench.host.plugin import Plugin

Programs = dict[ProgramName, Mapping[int, float]]
"""The values that each program gives to ports."""


def find_plugin(program: str, library: str, label: str) -> tuple[PluginInfo, Path | None]:
    """A plugin and its library, from a window's arguments. Hosts often give only the library's file name."""
    folders = [os.path.dirname(resolve(program)) for resolve in (os.path.abspath, os.path.realpath)]
    places = [Path(each) for each in (*(f"{folder}.so" for folder in folders), library) if os.path.isfile(each)]
    if not places:
        remedy = "Keep NAME.so and the folder NAME side by side."
        raise Error(f"the window cannot find its library {library} at {folders[0]}.so", remedy=remedy)
    with open(places[0], "rb") as file:
        is_library = file.read(1) != b"{"  # `numdssi play` has no library, and passes the manifest alone
    manifest = manifests.read(places[0]) if is_library else manifests.loads(places[0].read_bytes())
    if manifest is None:
        raise Error(f"{places[0]} was not built by numdssi, so the window cannot tell its ports")
    for info in manifest.plugins:
        if info.label == label:
            return info, places[0] if is_library else None
    labels = ", ".join(info.label for info in manifest.plugins)
    raise Error(f"{places[0]} has no plugin {label!r}", remedy=f"It has: {labels}.")


class ProgramLister:
    """Lists the programs of a plugin that has `get_program`, from a silent instance that is configured like the host's.

    Control methods may be slow, so it has a thread.
    """

    def __init__(self, library: Path, label: str, sample_rate: int) -> None:
        self.latest: Programs | None = None
        self._changes: queue.SimpleQueue[int | tuple[str, str] | None] = queue.SimpleQueue()
        threading.Thread(target=self._serve, args=(library, label, sample_rate), name="programs", daemon=True).start()

    def set_rate(self, sample_rate: int) -> None:
        self._changes.put(sample_rate)

    def configure(self, key: str, value: str) -> None:
        self._changes.put((key, value))

    def close(self) -> None:
        self._changes.put(None)

    def _serve(self, library: Path, label: str, sample_rate: int | None) -> None:
        from numdssi._workbench.host.libraries import open_library

        settings: dict[str, str] = {}
        try:
            plugin = {each.info.label: each for each in open_library(library)}[label]
            while sample_rate:
                sample_rate = self._follow(plugin, sample_rate, settings)
        except (Error, OSError) as error:
            print(f"numdssi: {label}: the window cannot list the programs: {error}", file=sys.stderr)

    def _follow(self, plugin: Plugin, sample_rate: int, settings: dict[str, str]) -> int | None:
        """Keep an instance until the rate changes. Returns the new one, or None at the end."""
        from numdssi._workbench.host.handle import Handle

        defaults = np.array([port.default for port in plugin.ports_at(sample_rate)], np.float32)
        handle, values = Handle(plugin, sample_rate), defaults.copy()
        try:
            for port in plugin.info.ports:
                if port.kind.is_control_input:
                    handle.connect(port.index, values[port.index :])
            for setting in settings.items():
                handle.configure(*setting)
            while True:
                if self._changes.empty():
                    programs = Programs()
                    for program in handle.programs():
                        values[:] = math.nan
                        handle.select_program(program.bank, program.program)
                        programs[program] = {int(at): float(values[at]) for at in np.flatnonzero(~np.isnan(values))}
                    self.latest, values[:] = programs, defaults
                if isinstance(change := self._changes.get(), tuple):
                    settings.update([change])
                    handle.configure(*change)
                elif change != sample_rate:
                    return change
        finally:
            handle.cleanup()
