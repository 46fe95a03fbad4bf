"""The main thread of `numdssi play`: it watches files, reads typed commands, serves the window and reports."""

import codecs
import os
import select
import sys
import time
from collections.abc import Callable
from typing import Any

from numdssi._model.errors import Error

from ..host import finding
from ..host.controls import describe_value, find_port, find_program, to_number
from .live import Live, Stopped
from .watching import Watcher

_TICK_SECONDS = 1 / 30
_REPORT_SECONDS = 1.0
COMMANDS = "NAME=VALUE, program P, configure KEY=VALUE, controls or quit"


def say(text: object, is_trouble: bool = False) -> None:
    print(text, file=sys.stderr if is_trouble else sys.stdout, flush=True)


class Session:
    def __init__(self, live: Live, watcher: Watcher | None, open_window: Callable[[Live], Any] | None) -> None:
        self._live, self._watcher, self._open_window = live, watcher, open_window
        self._window = open_window(live) if open_window else None
        self._typed: bytes | None = b"" if sys.stdin else None

    def run(self, seconds: float | None) -> None:
        end, report = None if seconds is None else time.monotonic() + seconds, 0.0
        while (end is None or time.monotonic() < end) and self._obey() and (not self._window or self._window.poll()):
            self._live.check_server()
            if (remarks := self._live.follow_rate()) is not None:
                self._announce(
                    remarks, f"The server has changed its rate. Playing at {self._live.sample_rate} Hz.", True
                )
            if self._watcher and self._watcher.has_changed():
                self._rebuild(self._watcher)
            if time.monotonic() > report:
                report = time.monotonic() + _REPORT_SECONDS
                for trouble in self._live.troubles():
                    say(f"warning: {trouble}", True)

    def _rebuild(self, watcher: Watcher) -> None:
        started, before = time.monotonic(), self._live.info
        try:
            target = watcher.find(self._live.path)
            has_one = len(target.specs) == 1  # which may have been renamed
            plugin = watcher.build(
                finding.Target(target.path, None if has_one else before.label, target.specs, target.source)
            )
            remarks = self._live.replace(plugin)
        except Stopped:
            raise
        except Exception as error:  # whatever it is, the music goes on
            say(f"{error if isinstance(error, Error) else repr(error)}\nThe old code plays on.", True)
            return
        self._announce(
            remarks, f"Reloaded in {time.monotonic() - started:.1f} s.", _looks(self._live.info) != _looks(before)
        )

    def _announce(self, remarks: list[str], news: str, is_window_stale: bool) -> None:
        for remark in remarks:
            say(f"note: {remark}", True)
        say(news)
        if self._window and self._open_window and is_window_stale:
            self._window.close()
            self._window = None
            self._window = self._open_window(self._live)

    def _obey(self) -> bool:
        """Wait a tick for typed commands. Returns whether to go on."""
        if self._typed is None or not _is_in_foreground():
            time.sleep(_TICK_SECONDS)
        elif select.select([0], [], [], _TICK_SECONDS)[0]:
            data = os.read(0, 4096)
            *lines, rest = (self._typed + (data or b"\n")).split(b"\n")
            self._typed = rest if data else None
            for line in (os.fsdecode(each.removeprefix(codecs.BOM_UTF8)) for each in lines):
                if line.strip() in ("quit", "q"):
                    return False
                try:
                    self._command(line.strip())
                except Stopped:
                    raise
                except Error as error:
                    say(error, True)
        return True

    def _command(self, line: str) -> None:
        live, (word, _, rest) = self._live, line.partition(" ")
        is_assignment = rest.lstrip().startswith("=")
        if word == "program" and not is_assignment:
            program = find_program(live.programs, rest)
            live.select_program(program.bank, program.program)
            say(f"program {program.bank}:{program.program} {program.name}")
        elif word == "configure" and "=" in rest and not is_assignment:
            if complaint := live.configure(*rest.split("=", 1)):
                raise Error(complaint)
            say(line)
        elif "=" in line:
            name, value = line.rsplit("=", 1)
            port = find_port(live.controls, name.strip())
            live.set_value(port.index, to_number(port, value))
            say(f"{port.attribute}={describe_value(port, live.value(port.index))}")
        elif line == "controls":
            say(" ".join(f"{port.attribute}={describe_value(port, live.value(port.index))}" for port in live.controls))
        elif line:
            raise Error(f"{line!r} is not a command", remedy=f"Type {COMMANDS}.")

    def close(self) -> None:
        if self._window:
            self._window.close()


def _is_in_foreground() -> bool:
    """Reading the terminal from a background job would stop the process, and the sound with it."""
    try:
        return os.tcgetpgrp(0) == os.getpgrp()
    except OSError:
        return True


def _looks(info: Any) -> object:
    """What a window shows of a plugin. The lines on which ports are declared make no difference."""
    return info.label, info.name, info.files, info.programs, [{**vars(port), "where": None} for port in info.ports]
