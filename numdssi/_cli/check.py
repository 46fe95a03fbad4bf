"""Put a plugin through what real hosts do, and report what breaks.

It runs in a child process. The exit status is 1 if any check fails.
"""

import argparse

from . import _options

JSON_VERSION = 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    _options.add_plugin(parser)
    _options.add_configure(parser)
    parser.add_argument("--only", action="append", default=[], metavar="CHECK", help="run this check; may be repeated")
    parser.add_argument("--strict", action="store_true", help="count warnings as failures")
    parser.add_argument("--timeout", type=float, default=10.0, metavar="S", help="when a call is a hang (default: 10)")
    parser.add_argument("--json", action="store_true", help="print JSON instead")
    parser.add_argument("-v", "--verbose", action="store_true", help="list the checks that pass, too")


def run(arguments: argparse.Namespace) -> int:
    import collections
    import contextlib
    import dataclasses
    import json
    import sys

    from numdssi._workbench.check.checking import outcomes
    from numdssi._workbench.check.results import FAILED, PASSED, SKIPPED, WARNING

    found, out, keys = [], sys.stdout, _options.pairs("--configure", arguments.configure)
    with contextlib.redirect_stdout(sys.stderr):  # a source file may print as it runs
        for each in outcomes(arguments.plugin, None, keys, arguments.timeout, arguments.only):
            if each.status != SKIPPED or each.text:
                found.append(each)
                if not arguments.json and (each.status != PASSED or arguments.verbose):
                    print(each, file=out, flush=True)
    counts = collections.Counter(each.status for each in found)
    if arguments.json:
        print(json.dumps({"version": JSON_VERSION, "results": [dataclasses.asdict(each) for each in found]}, indent=2))
    else:
        words = {PASSED: "passed", FAILED: "failed", WARNING: "gave warnings", SKIPPED: "skipped"}
        totals = ", ".join(f"{counts[status]} {word}" for status, word in words.items() if counts[status])
        print(f"{arguments.plugin}: {totals}")
    return int(bool(counts[FAILED] or (arguments.strict and counts[WARNING])))
