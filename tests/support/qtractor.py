"""Qtractor on a virtual screen and a private JACK server. It opens a session, and exports it by its own dialog."""

import base64
import struct
import zlib
from pathlib import Path
from typing import NamedTuple
from xml.sax.saxutils import escape

import mido
import soundfile

from . import jack, windows
from .building import tool
from .jack import SAMPLE_RATE, wait_until
from .strict_host import compiled_c

BLOCK = 1024
PATIENCE = 90
_SETTINGS = r"""
[Options]
Audio\CaptureExt=wav
Audio\CaptureFormat=3
Audio\ExportExt=wav
Audio\ExportFormat=3
[Shortcuts]
qtractorMainForm\trackExportAudioAction=F9
"""


class Track(NamedTuple):
    """It plays samples, or else `(bytes, seconds)` of MIDI, through a CLAP plugin that has been given a state."""

    library: Path
    state: bytes
    audio: object = None
    midi: tuple = ()


def _write_midi(path, messages):
    """At 960 ticks to a beat of half a second."""
    track, before = mido.MidiTrack(), 0
    for data, seconds in messages:
        track.append(mido.Message.from_bytes(data, time=round(seconds * 1920) - before))
        before = round(seconds * 1920)
    mido.MidiFile(type=0, ticks_per_beat=960, tracks=[track]).save(path)


def _track(track, stem, frames):
    kind, path = ("midi", stem.with_suffix(".mid")) if track.midi else ("audio", stem.with_suffix(".wav"))
    _write_midi(path, track.midi) if track.midi else soundfile.write(path, track.audio, SAMPLE_RATE, "FLOAT")
    saved = base64.b64encode(struct.pack(">I", len(track.state)) + zlib.compress(track.state)).decode()
    return f"""<track name="{stem.name}" type="{kind}">
        <properties><input-bus>Master</input-bus><output-bus>Master</output-bus></properties>
        <clips><clip name="clip"><properties><start>0</start><offset>0</offset><length>{frames}</length></properties>
            <{kind}-clip><filename>{escape(str(path))}</filename><track-channel>0</track-channel></{kind}-clip>
        </clip></clips>
        <plugins><plugin type="CLAP"><filename>{escape(str(track.library))}</filename><index>0</index>
            <activated>1</activated><configs><config key="state">{saved}</config></configs>
        </plugin></plugins></track>"""


def _titled(screen, word):
    """xdotool cannot search titles that are not ASCII."""
    listed = screen.xdotool("search", "--onlyvisible", "--class", "qtractor").split()
    return [window for window in listed if word in screen.xdotool("getwindowname", window)]


def export(folder, tracks, seconds):
    """The master bus as (channels, frames), and what Qtractor and its plugins printed."""
    (folder / ".config/rncbc.org").mkdir(parents=True)
    (folder / ".config/rncbc.org/Qtractor.conf").write_text(_SETTINGS)
    listed = "".join(_track(each, folder / f"track{k}", seconds * SAMPLE_RATE) for k, each in enumerate(tracks))
    (folder / "song.qtr").write_text(f"""<!DOCTYPE qtractorSession><session name="song"><properties>
        <directory>{escape(str(folder))}</directory><sample-rate>{SAMPLE_RATE}</sample-rate>
        <tempo>120</tempo><ticks-per-beat>960</ticks-per-beat></properties><tracks>{listed}</tracks></session>""")
    command = [tool("qtractor"), folder / "song.qtr"]
    # Qtractor first tries "hw", for a client that it can do without. jack-dssi-host needs that device.
    sequencer = compiled_c("no_sequencer.c", "-shared", "-fPIC", '-DREFUSED_DEVICE="hw"')
    with windows.screen() as screen, jack.server(folder) as environment:
        environment |= dict.fromkeys(("HOME", "XDG_RUNTIME_DIR"), str(folder))
        environment |= {"DISPLAY": screen.display, "XDG_CONFIG_HOME": str(folder / ".config")}
        with jack.running(command, folder / "qtractor.log", {**environment, "LD_PRELOAD": str(sequencer)}):
            (main, *_) = wait_until(lambda: _titled(screen, "song"), PATIENCE)
            wait_until(lambda: any("Master/out" in port for port in jack.ports(environment)), PATIENCE)
            screen.xdotool("windowfocus", "--sync", main, "key", "F9")
            (dialog,) = wait_until(lambda: _titled(screen, "Export"), PATIENCE)
            # The list of buses follows the end of the range.
            screen.xdotool("windowfocus", "--sync", dialog, "key", "alt+d", "Tab", "space", "Return")
            wait_until(lambda: not _titled(screen, "Export"), PATIENCE)
    (exported,) = folder.glob("*export*.wav")
    return soundfile.read(exported, dtype="float32")[0].T, (folder / "qtractor.log").read_text(errors="replace")
