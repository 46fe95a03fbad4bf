"""Measure how fast a plugin runs.

A native loop plays noise through it, holds notes if it takes them, and times each block. Every plugin of a file is
measured, unless FILE:LABEL picks one.
"""

import argparse
import contextlib
import sys
from collections.abc import Callable

from numdssi._model.errors import Error
from numdssi._workbench.bench.limits import MOST_FRAMES, MOST_NOTES, MOST_SECONDS

from . import _options

JSON_VERSION = 1


def numbers_between(low: int, high: int) -> Callable[[str], list[int]]:
    def numbers(text: str) -> list[int]:
        if not all(each.strip().isdecimal() and low <= int(each) <= high for each in text.split(",")):
            raise argparse.ArgumentTypeError(f"give whole numbers from {low} to {high}, with commas between them")
        return list(dict.fromkeys(map(int, text.split(","))))

    return numbers


def add_arguments(parser: argparse.ArgumentParser) -> None:
    _options.add_plugin(parser)
    for option, kind, default, text in (
        ("--frames", numbers_between(1, MOST_FRAMES), "32,256,4096", "block sizes"),
        ("--notes", numbers_between(0, MOST_NOTES), "0,1,8,32,320", "how many notes a synth holds"),
    ):
        parser.add_argument(option, type=kind, default=default, metavar="N,N", help=f"{text} (default: {default})")
    parser.add_argument("--seconds", type=float, default=0.2, metavar="S", help="to spend on each row (default: 0.2)")
    parser.add_argument("--rate", type=int, default=48000, metavar="HZ", help="the sample rate (default: 48000)")
    parser.add_argument(
        "--set", action="append", default=[], metavar="NAME=VALUE", help="set a control; may be repeated"
    )
    _options.add_configure(parser)
    parser.add_argument("--program", metavar="P", help="a program's name, its number, or BANK:PROGRAM")
    parser.add_argument("--json", action="store_true", help="print JSON instead")


def run(arguments: argparse.Namespace) -> int:
    import json

    from numdssi._workbench.bench import survey, timing
    from numdssi._workbench.host import finding, hosted, streams

    if not 0 < arguments.seconds <= MOST_SECONDS:
        raise Error(f"--seconds is {arguments.seconds:g}", remedy=f"Give a time above 0, up to {MOST_SECONDS}.")
    rate, settings = hosted.check_rate(arguments.rate), _options.settings_of(arguments)
    with streams.stdout_to_stderr(), contextlib.redirect_stdout(sys.stderr):  # plugins print, too
        results = [
            survey.survey(plugin, rate, settings, arguments.frames, arguments.notes, arguments.seconds)
            for plugin in finding.open_plugins(arguments.plugin)
        ]
    machine = timing.processor()
    if arguments.json:
        print(
            json.dumps(
                {"version": JSON_VERSION, "processor": machine, "sample_rate": rate, "plugins": results}, indent=2
            )
        )
    else:
        print(
            "\n\n".join(
                f"{each['label']} at {rate} Hz on {machine}\n\n{survey.as_table(each['timings'])}" for each in results
            )
        )
    for each in results:
        if each["silent"]:
            _options.tell(
                "warning",
                f"{each['label']} made no sound, so it may have been idle. Does it need --set or --configure?",
            )
    return 0
