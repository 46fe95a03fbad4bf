"""Start a plugin: a folder with one that works, and its test."""

import argparse
import keyword
import re
import shlex
import sys
from pathlib import Path

from numdssi._model.errors import Error

_TEMPLATES = Path(__file__).with_name("templates")
_TAKEN = {*sys.stdlib_module_names, "numdssi", "numpy", "numba", "llvmlite", "pytest", "scipy", "conftest"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", type=Path, metavar="NAME", help="the folder to make, whose name the plugin takes")
    parser.add_argument("--synth", action="store_true", help="an instrument, rather than an effect")


def run(arguments: argparse.Namespace) -> int:
    import os
    import string
    import unicodedata

    folder, kind = arguments.name, "synth" if arguments.synth else "effect"
    if folder.suffix == ".py":
        folder = folder.with_suffix("")
    words = re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", os.path.basename(os.path.abspath(folder))))
    label = "_".join(words).lower()
    if not label.isidentifier():
        raise Error(f"a plugin cannot be named after {str(folder)!r}", remedy="Start the name with a letter.")
    # The test's folder is on the import path, so the plugin's file must not hide another module.
    module = f"{label}_plugin" if label in _TAKEN or keyword.iskeyword(label) or label.startswith("test_") else label
    titled = [word[0].upper() + word[1:] for word in words]
    cls = "".join(titled) + "Plugin" * ("".join(titled) in ("Voice", *keyword.kwlist))
    names = {"label": label, "module": module, "name": " ".join(titled), "cls": cls}
    files = {folder / f"{module}.py": f"{kind}.txt", folder / f"test_{module}.py": f"test_{kind}.txt"}
    for path in files:
        if os.path.lexists(path):
            raise Error(f"{path} exists already", remedy="Choose another name, or move it away.")
    folder.mkdir(parents=True, exist_ok=True)
    for path, template in files.items():
        with open(path, "x", encoding="utf-8") as file:
            file.write(string.Template((_TEMPLATES / template).read_text("utf-8")).substitute(names))
    source, test = (shlex.quote(str(path)) for path in files)
    given = "--note C4" if arguments.synth else "-i SOUND.wav"
    print(f"Wrote {source} and {test}. Next:")
    for step in (
        f"numdssi render {source} {given} -o {label}.wav",
        f"pytest {test}",
        f"numdssi aot {source} --install",
    ):
        print(f"  {step}")
    return 0
