"""Ardour with no display or sound card: build a session and save it, then reopen it in a new process and export it.

    daw = Ardour(tmp_path, bundle(EXAMPLES / "delay.py", "lv2"))
    daw.create(Track("Delay", audio=noise, lua='set("Time", 0.1)'), seconds=2)
    left, right = daw.export()

`lua` runs while the engine does, and has the functions of ardour.lua. Tracks are summed, with no panning.
"""

import base64
import ctypes
import dataclasses
import os
import re
import shutil
import subprocess
import time
import warnings
from pathlib import Path
from xml.etree import ElementTree

import mido
import numpy as np
import soundfile

from .building import missing, tool
from .formats import library_of, state, uri_of, vstpreset

SAMPLE_RATE, BLOCK = 48000, 1024
PATIENCE, ATTEMPTS = 90, 3  # seconds for each run of Ardour, which takes about five on a quiet machine

_CLOCK_HZ, _TICKS_PER_BEAT, _TICKS_PER_SECOND = 282_240_000, 1920, 3840  # a session starts at 120 beats a minute
_PRESET_ID = "6e756d64-7373-4900-8000-000000000001"
_FLOAT_FORMAT_ID = "20b4ab09-6452-4cb3-bd66-b921cdbd2942"  # Ardour's own "BWAV 32float"
_LIBRARIES = Path("/usr/lib/ardour7")


class Frozen(AssertionError):
    """Ardour has hung in a call to a plugin, or in a plugin's call to it."""


@dataclasses.dataclass
class Track:
    """`audio` is `(frames,)` or `(channels, frames)`, and `midi` a list of `numdssi.Note` and `(bytes, seconds)`."""

    plugin: str
    audio: np.ndarray | None = None
    midi: list = ()
    lua: str = ""


class Ardour:
    def __init__(self, folder, *bundles):
        """The bundles are all of one format."""
        self.folder, self.home, self.session = Path(folder), Path(folder, "home"), Path(folder, "session")
        self.format, self.log = bundles[0].suffix[1:], ""
        self._libraries = [str(library_of(each).resolve()) for each in bundles]
        self._environment = {name: value for name, value in os.environ.items() if not name.startswith("XDG_")}
        self._environment |= {"HOME": str(self.home), "LV2_PATH": f"{self.home}/.lv2:/usr/lib/lv2"}
        self._environment["LD_LIBRARY_PATH"] = str(_LIBRARIES)
        if not _LIBRARIES.exists():
            missing("Ardour 7")
        (self.home / f".{self.format}").mkdir(parents=True)
        for each in bundles:
            (installed := self.home / f".{self.format}" / each.name).symlink_to(each)
            if self.format == "vst3":
                self._run([_LIBRARIES / "ardour-vst3-scanner", "-f", "-q", installed])
        for scan in self.home.glob(".cache/ardour7/vst/*"):  # one made in the same second as its library is ignored
            os.utime(scan, (time.time() + 2,) * 2)

    def add_preset(self, name, plugin, label, keys, maker="Unknown"):
        """A user's preset that holds keys, as Lua can give a plugin a file in no other way. Returns its path."""
        data = state(label, keys=keys)
        if self.format == "vst3":
            path, contents = self.home / f".vst3/presets/{maker}/{plugin}/{name}.vstpreset", vstpreset(label, data)
        else:
            path = self.home / f".lv2/{name}.preset.lv2/manifest.ttl"
            contents = f"""
                <urn:preset:{name}> a <http://lv2plug.in/ns/ext/presets#Preset> ;
                    <http://lv2plug.in/ns/lv2core#appliesTo> <{uri_of(label)}> ;
                    <http://www.w3.org/2000/01/rdf-schema#label> "{name}" ;
                    <http://lv2plug.in/ns/ext/state#state> [ <urn:numdssi:state>
                        "{base64.b64encode(data).decode()}"^^<http://www.w3.org/2001/XMLSchema#base64Binary> ] .
            """.encode()
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(contents)
        return path

    def create(self, *tracks, seconds, has_hung=None):
        """Build and save a session of that length. `has_hung()` may say so before the time is up."""
        lines = [f"create([[{self.session}]], {SAMPLE_RATE})"]
        for index, track in enumerate(tracks):
            channels = 0 if track.audio is None else len(np.atleast_2d(track.audio))
            lines += [f'add_track("track{index}", {channels}, [[{track.plugin}]], "{self.format.upper()}")', track.lua]
        self._run_lua([*lines, "save()"], lambda: shutil.rmtree(self.session, ignore_errors=True), has_hung)
        self._add_regions(tracks, seconds)

    def export(self, lua=""):
        """Reopen the session, run some Lua, and return the master bus as `(2, frames)`."""
        preset, folder = self.home / ".config/ardour7/export/float.preset", self.folder / "export"
        preset.parent.mkdir(parents=True, exist_ok=True)
        preset.write_text(
            f'<ExportPreset id="{_PRESET_ID}" name="float">'
            f'<ExportFormat id="{_FLOAT_FORMAT_ID}"/><ExportFilename/></ExportPreset>'
        )
        lines = [f"reopen([[{self.session}]])", lua, f'export([[{folder}]], "{_PRESET_ID}")']
        self._run_lua(lines, lambda: shutil.rmtree(folder, ignore_errors=True))
        (file,) = folder.glob("*.wav")
        return soundfile.read(file, dtype="float32")[0].T

    def _run_lua(self, lines, prepare, has_hung=None):
        script = self.folder / "script.lua"
        script.write_text("\n".join([Path(__file__).with_suffix(".lua").read_text(), *lines, "close()"]))
        self._run([tool("ardour7-lua"), script], prepare, has_hung)

    def _add_regions(self, tracks, seconds):
        """Lua cannot import a file, so the regions and the session's range are written into the saved XML."""
        tree, ids = ElementTree.parse(self.session / "song.ardour"), map(str, range(900_000, 999_999))
        end = f"a{round(seconds * _CLOCK_HZ)}"
        for index, track in enumerate(tracks):
            kind, suffix = ("midi", "mid") if track.audio is None else ("audio", "wav")
            file = self.session / f"interchange/session/{kind}files/take{index}.{suffix}"
            file.parent.mkdir(parents=True, exist_ok=True)
            if track.audio is None:
                _write_midi(file, track.midi)
                channels, start, length = 1, "b0", f"b{round(seconds * _TICKS_PER_SECOND)}@b0"
            else:
                audio = np.atleast_2d(track.audio)
                soundfile.write(file, audio.T, SAMPLE_RATE, "FLOAT")
                channels, start, length = len(audio), "a0", f"a{audio.shape[1] * _CLOCK_HZ // SAMPLE_RATE}@a0"
            region = {"name": file.stem, "id": next(ids), "type": kind, "start": start, "length": length}
            region |= {"channels": str(channels), "fade-in-active": "0", "fade-out-active": "0"}
            for channel in range(channels):
                source = {"name": file.name, "type": kind, "id": next(ids), "channel": str(channel)}
                ElementTree.SubElement(tree.find("Sources"), "Source", source, flags="", origin="")
                region |= {f"source-{channel}": source["id"], f"master-source-{channel}": source["id"]}
            playlist = next(each for each in tree.iter("Playlist") if each.get("name").split(".")[0] == f"track{index}")
            ElementTree.SubElement(playlist, "Region", region)
        span = {"id": next(ids), "name": "session", "start": "a0", "end": end, "flags": "IsSessionRange", "locked": "0"}
        ElementTree.SubElement(tree.find("Locations"), "Location", span)
        tree.write(self.session / "song.ardour")

    def _run(self, command, prepare=lambda: None, has_hung=None):
        """On a busy machine, Ardour's own threads sometimes deadlock. Only that is tried again, as its stacks show."""
        for _ in range(ATTEMPTS):
            prepare()
            status, stacks = self._attempt(command, has_hung or (lambda: False))
            if stacks is None:
                assert status == 0, f"Ardour ended with {status}:\n{self.log}"
                return
            assert "libardour" in stacks, f"Ardour hung, and gdb cannot say where:\n{stacks}\n{self.log}"
            for stack in stacks.split("\nThread "):
                files = {os.path.realpath(file) for file in re.findall(r"^#.* from (.*)", stack, re.M)}
                if files & {*self._libraries} and any(file.startswith(str(_LIBRARIES)) for file in files):
                    raise Frozen(f"Thread {stack}\n{self.log}")
            warnings.warn(f"Ardour hung outside the plugins:\n{stacks}", stacklevel=2)
        raise AssertionError(f"Ardour hung {ATTEMPTS} times:\n{stacks}\n{self.log}")

    def _attempt(self, command, has_hung):
        """Its exit status, or else the stacks of its threads."""
        deadline, stacks = time.monotonic() + PATIENCE, None
        with open(self.folder / "ardour.log", "w") as log:
            streams = {"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log}
            process = subprocess.Popen(command, env=self._environment, preexec_fn=_allow_debuggers, **streams)
        try:
            while process.poll() is None and time.monotonic() < deadline and not has_hung():
                time.sleep(0.1)
            if process.poll() is None:
                stacks = _stacks_of(process.pid)
        finally:
            process.kill()
            process.wait()
        self.log = (self.folder / "ardour.log").read_text(errors="replace")
        return process.returncode, stacks


def _stacks_of(pid):
    """With no debugging information, each frame names its library."""
    options = ["-nx", "-batch", "-iex", "set debug-file-directory /nonexistent", "-iex", "set debuginfod enabled off"]
    command = [tool("gdb"), *options, "-p", str(pid), "-ex", "thread apply all backtrace"]
    return subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True).stdout


def _allow_debuggers():
    """Many systems let a process be traced only by its parent."""
    set_ptracer, anyone = 0x59616D61, ctypes.c_long(-1)
    ctypes.CDLL(None).prctl(set_ptracer, anyone, 0, 0, 0)


def _write_midi(path, events):
    timed = []
    for each in events:
        if isinstance(each, tuple):
            timed.append(each)
        else:
            timed.append(((0x90 | each.channel, each.note, each.velocity), each.start))
            timed.append(((0x80 | each.channel, each.note, 64), each.start + each.seconds))
    track, last = mido.MidiTrack(), 0
    for message, seconds in sorted(timed, key=lambda each: each[1]):
        tick = round(seconds * _TICKS_PER_SECOND)
        track.append(mido.Message.from_bytes(message, time=tick - last))
        last = tick
    mido.MidiFile(type=0, ticks_per_beat=_TICKS_PER_BEAT, tracks=[track]).save(path)
