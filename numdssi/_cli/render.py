"""Play audio, MIDI or notes through a plugin, into a file.

The release or reverb tail is kept, latency is taken out, and a mono effect runs on each channel. A synth that is given
no notes plays a short phrase.
"""

import argparse
import collections
import contextlib
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from numdssi._model.errors import Error

from . import _options
from ._options import tell

if TYPE_CHECKING:
    from numdssi._workbench.host.plugin import Plugin

_GENERATOR_SECONDS = 2.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    _options.add_plugin(parser)
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        required=True,
        metavar="OUT",
        help=".wav, .flac, .aiff, .ogg, .mp3, or .mid for MIDI",
    )
    _options.add_performance(parser, ", or move it with SECONDS:VALUE,SECONDS:VALUE")
    parser.add_argument("--bpm", type=float, help="the tempo (default: a MIDI file's, else the transport is stopped)")
    parser.add_argument("--midi-out", type=Path, metavar="FILE.mid", help="also write the MIDI that the plugin sends")
    parser.add_argument("--seconds", type=float, metavar="S", help="the output's length, with no tail unless --tail")
    parser.add_argument("--tail", type=float, metavar="S", help="seconds to add at the end (default: until silence)")
    parser.add_argument(
        "--rate", type=int, metavar="HZ", help="the sample rate when there is no input (default: 48000)"
    )
    parser.add_argument("--bits", choices=["16", "24", "32", "float"], help="(default: float for WAV, else 24)")
    parser.add_argument("--plot", type=Path, metavar="FILE.png", help="also draw the waveform and the spectrogram")
    parser.add_argument("--interpret", action="store_true", help="run as plain Python, for print and breakpoint()")


def run(arguments: argparse.Namespace) -> int:
    import bdb

    try:
        return _render(arguments)
    except bdb.BdbQuit:
        return 1
    except (Error, OSError):
        raise
    except Exception as error:
        if not arguments.interpret:
            raise
        from numdssi._api.source import explain_exception
        from numdssi._workbench.host.finding import locate

        raise explain_exception(error, locate(arguments.plugin)[0].absolute()) from None


def _render(arguments: argparse.Namespace) -> int:
    import dataclasses

    from numdssi._workbench.host import audio_files, finding, interrupts, midi_output, recording, rendering

    settings = _options.settings_of(arguments)
    settings = dataclasses.replace(settings, controls={name: _course(text) for name, text in settings.controls.items()})
    seconds = arguments.seconds
    midi = _options.midi_of(arguments, 0.75 * seconds if seconds and seconds > 0 else 1.0)
    is_midi = arguments.output.suffix.lower() in midi_output.SUFFIXES
    if not is_midi:
        audio_files.output_format(arguments.output, arguments.bits)
    elif arguments.plot or arguments.bits or arguments.midi_out:
        remedy = f"For audio too, write -o NAME.wav --midi-out {arguments.output}."
        raise Error("--plot, --bits and --midi-out go with an audio file", remedy=remedy)
    midi_out = arguments.output if is_midi else arguments.midi_out
    target = finding.find(arguments.plugin)
    _protect(
        [arguments.output, arguments.plot, arguments.midi_out],
        [arguments.input, arguments.midi, target.path, *settings.configure.values()],
    )
    with contextlib.ExitStack() as stack:
        reader = None
        if arguments.input is not None:
            reader = stack.enter_context(contextlib.closing(audio_files.open_audio(arguments.input)))
        rate = rendering.rate_for(reader, arguments.rate)
        plugin = finding.only_plugin(target, arguments.interpret)
        if midi_out:
            rendering.require_midi_out(plugin)
        if not arguments.interpret:  # where Ctrl-C may be meant for the debugger
            stack.enter_context(interrupts.interruptible())
        if reader is None and midi is None:
            midi, seconds = _something_to_play(plugin, seconds)
        tail = arguments.tail if arguments.tail is not None else seconds is None
        stream = stack.enter_context(
            contextlib.closing(rendering.Rendering(plugin, rate, settings, reader, midi, seconds, tail, arguments.bpm))
        )
        if not stream.channels and not is_midi:
            remedy = "To write the MIDI that it sends, give -o NAME.mid." * plugin.info.sends_midi
            raise Error(f"{plugin.info.label} has no audio output, so there is nothing to write", remedy=remedy)
        for remark in stream.remarks:
            tell("note", remark)
        if is_midi:
            collections.deque(stream, maxlen=0)
        else:
            levels = recording.record(stream, arguments.output, arguments.bits, arguments.plot, plugin.info.name)
        if midi_out:
            stream.write_midi(midi_out)
    for warning in stream.warnings + ([] if is_midi else levels.warnings()):
        tell("warning", warning)
    if not is_midi:
        print(f"{arguments.output}: {levels}")
    if midi_out:
        print(f"{midi_out}: {len(stream.midi_out())} MIDI messages")
    return 0


def _course(text: str) -> Any:
    """A value as it is, or the points of SECONDS:VALUE,SECONDS:VALUE. Semicolons leave commas free for numbers."""
    from numdssi._workbench.host.typed import read_seconds

    points = [each.partition(":") for each in text.split(";" if ";" in text else ",") if each.strip()]
    # One point alone is left as text: it may be a choice, such as 4:1.
    if sum(bool(colon) for _, colon, _ in points) < 2:
        return text
    times = [read_seconds(time) if value else None for time, _, value in points]
    if None not in times:
        return [(time, value) for time, (_, _, value) in zip(times, points, strict=True)]
    if any(map(str.isalpha, text)) and times[0] is None:  # a choice, such as "In: left, out: right"
        return text
    remedy = "Write them as in 0:200,1.5:2k. With commas in the numbers, part them with semicolons: '0:0,5;1,5:1'."
    raise Error(f"cannot tell the SECONDS:VALUE points of {text!r}", remedy=remedy)


def _protect(outputs: list[Path | None], inputs: list[Any]) -> None:
    written = [each for each in outputs if each]
    if len({os.path.realpath(each) for each in written}) < len(written):
        other = "the plot" if outputs[1] else "the MIDI"
        raise Error(f"{written[0]} is both the output and {other}", remedy="Give each a name of its own.")
    for output in written:
        for each in filter(None, inputs):
            with contextlib.suppress(OSError, ValueError):
                if os.path.samefile(output, each):
                    raise Error(f"writing {output} would overwrite the input {each}", remedy="Name another file.")


def _something_to_play(plugin: "Plugin", seconds: float | None) -> tuple[Any, float | None]:
    from numdssi._model.spec import PortKind
    from numdssi._workbench.host import notes

    if plugin.info.takes_midi:
        tell("note", f"no --note or --midi was given, so this is {notes.PHRASE_NAME}")
        return notes.PHRASE, seconds
    if seconds is None and plugin.numbers_of(PortKind.AUDIO_IN):
        raise Error(
            f"{plugin.info.label} is an effect, and has no audio to work on", remedy="Give it some with -i FILE."
        )
    if seconds is None:
        tell("note", f"no --seconds was given, so this is {_GENERATOR_SECONDS:g} s long")
    return None, _GENERATOR_SECONDS if seconds is None else seconds
