"""Build a plugin file into a native library."""

import argparse
from pathlib import Path

from numdssi._model.errors import Error


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a Python file that defines one or more plugins")
    parser.add_argument(
        "-o",
        "--output",
        metavar="OUT",
        help="where to write (default: FILE's name, here); with several formats, each takes its own suffix",
    )
    parser.add_argument(
        "--format", action="append", choices=("dssi", "lv2", "vst3", "clap"), help="may be repeated (default: dssi)"
    )
    parser.add_argument("--install", action="store_true", help="also put it where hosts look")
    parser.add_argument("--gui", action="store_true", help="add a window for DSSI hosts")
    parser.add_argument("--explain", action="store_true", help="say which loops were vectorised, or why not")
    parser.add_argument("--print", choices=("ir", "asm"), help="print the LLVM IR or the assembly instead of building")
    parser.add_argument("--architecture", choices=("x86_64", "aarch64"), help="build for another processor")


def _output(given: str | None, format: str, is_one_of_several: bool) -> str | Path | None:
    if given is None or not is_one_of_several:
        return given
    path = Path(given)
    stem = path.with_suffix("") if path.suffix in (".so", ".lv2", ".vst3", ".clap") else path
    return f"{stem}.{'so' if format == 'dssi' else format}"


def run(arguments: argparse.Namespace) -> int:
    from numdssi.compile import aot, explain, listing

    formats, architecture = list(dict.fromkeys(arguments.format or ["dssi"])), arguments.architecture
    if arguments.print:
        print(listing(arguments.file, arguments.print, architecture=architecture))
        return 0
    if arguments.gui and "dssi" not in formats:
        raise Error("LV2, VST3 and CLAP hosts draw the controls themselves", remedy="Add --format dssi, or drop --gui.")
    for format in formats:
        path = aot(
            arguments.file,
            _output(arguments.output, format, len(formats) > 1),
            format=format,
            install=arguments.install,
            gui=arguments.gui and format == "dssi",
            architecture=architecture,
            report=print,
        )
        print(f"Wrote {path}")
    if arguments.explain:
        print("\n".join(explain(arguments.file, architecture=architecture)) or "The audio methods have no loops.")
    return 0
