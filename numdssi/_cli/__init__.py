"""The `numdssi` command.

Each command is a module here with `add_arguments(parser)` and `run(arguments) -> int`, and its docstring is its help.
A command imports anything heavy inside `run`, so that `--help` answers at once.
"""

import argparse
import importlib
import os
import sys
from collections.abc import Sequence

from numdssi import __version__
from numdssi._model.errors import Error

_COMMANDS = [
    "new",
    "render",
    "play",
    "check",
    "info",
    "aot",
    "bench",
]


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="numdssi", description="Native audio plugins from small Python classes.")
    parser.add_argument("--version", action="version", version=f"numdssi {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in _COMMANDS:
        module = importlib.import_module(f".{name}", __name__)
        command = commands.add_parser(name, help=(module.__doc__ or "").partition("\n")[0], description=module.__doc__)
        module.add_arguments(command)
        command.set_defaults(command=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    try:
        return int(arguments.command(arguments))
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or the flush at exit complains again
        return 1
    except Error as error:
        print(error, file=sys.stderr)
        return 1
    except OSError as error:
        cause = f"{error.filename}: {error.strerror}" if error.filename else str(error)
        print(Error(cause), file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
