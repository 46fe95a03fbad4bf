"""Options that several commands share."""

import argparse
import sys
from typing import TYPE_CHECKING, Any

from numdssi._model.errors import Error

if TYPE_CHECKING:
    from numdssi._workbench.host.hosted import Settings


def add_plugin(parser: argparse.ArgumentParser) -> None:
    text = "a .py file, a DSSI or LADSPA library, or your .lv2, .vst3 or .clap; FILE:LABEL picks one plugin of several"
    parser.add_argument("plugin", metavar="PLUGIN", help=text)


def add_configure(parser: argparse.ArgumentParser) -> None:
    text = "send a key to the plugin's configure; may be repeated"
    parser.add_argument("--configure", action="append", default=[], metavar="KEY=VALUE", help=text)


def add_performance(parser: argparse.ArgumentParser, about_set: str = "") -> None:
    """What a plugin is given to play, and how it is set."""
    parser.add_argument("-i", "--input", metavar="AUDIO", help="a WAV, FLAC, AIFF, Ogg or MP3 file")
    parser.add_argument("--midi", metavar="FILE", help="a standard MIDI file")
    text = "a note such as 60 or C4, or NOTE:START:LENGTH in seconds; may be repeated"
    parser.add_argument("--note", action="append", default=[], metavar="N", help=text)
    parser.add_argument("--velocity", type=int, default=100, metavar="V", help="of each --note (default: 100)")
    text = f"set a control{about_set}; may be repeated"
    parser.add_argument("--set", action="append", default=[], metavar="NAME=VALUE", help=text)
    add_configure(parser)
    parser.add_argument("--program", metavar="P", help="a program's name, its number, or BANK:PROGRAM")


def pairs(option: str, given: list[str]) -> dict[str, str]:
    for each in given:
        if "=" not in each[1:]:
            raise Error(f"{option} {each} has no value", remedy=f"Write {option} NAME=VALUE, with no spaces.")
    # A LADSPA port's name may hold "=", and so may a configure value.
    return dict(each.rsplit("=", 1) if option == "--set" else each.split("=", 1) for each in given)


def settings_of(arguments: argparse.Namespace) -> "Settings":
    from numdssi._workbench.host.hosted import Settings

    return Settings(pairs("--configure", arguments.configure), arguments.program, pairs("--set", arguments.set))


def midi_of(arguments: argparse.Namespace, length: float = 1.0) -> Any:
    """The MIDI file or the notes, if there are any. A note lasts `length` unless it says otherwise."""
    from numdssi._workbench.host.notes import Note
    from numdssi._workbench.host.typed import read_seconds

    if arguments.midi is not None and arguments.note:
        raise Error("both --midi and --note are given", remedy="Give one or the other.")
    notes = []
    for each in arguments.note:
        pitches, *times = each.split(":", 2)
        start = read_seconds(times[0]) if times else 0.0
        seconds = read_seconds(times[1]) if times[1:] else length
        if start is None or seconds is None:
            raise Error(f"--note {each} has a time that is not a number", remedy="Write it as in C4:0.5:250ms.")
        notes += [Note(pitch, start, seconds, arguments.velocity) for pitch in pitches.split(",")]
    return notes or arguments.midi


def tell(kind: str, text: str) -> None:
    print(f"{kind}: {text}", file=sys.stderr, flush=True)
