"""Build a plugin file into a native library."""

import argparse


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a Python file that defines one or more plugins")
    parser.add_argument("-o", "--output", metavar="OUT", help="where to write (default: FILE's name with .so, here)")
    parser.add_argument("--install", action="store_true", help="also put it in your plugin folders")


def run(arguments: argparse.Namespace) -> int:
    from ..compile import aot

    print(f"Wrote {aot(arguments.file, arguments.output, install=arguments.install, report=print)}")
    return 0
