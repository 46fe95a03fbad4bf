"""Building plugins once per test run, and finding the programs that tests need."""

import fcntl
import hashlib
import os
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

import numdssi

ROOT = Path(__file__).resolve().parents[2]
EXAMPLES = ROOT / "examples"
IMPORTS = "import math\nimport numpy as np\nfrom numpy.typing import NDArray\nimport numdssi\n"


def plugin_text(source):
    return IMPORTS + textwrap.dedent(source)


def once(key, name, make):
    """The path of a file called `name`, which `make(path)` writes the first time that any worker asks for `key`."""
    folder = Path(os.environ["NUMDSSI_TEST_SCRATCH"], hashlib.sha256(repr((key, name)).encode()).hexdigest()[:16])
    folder.mkdir(exist_ok=True)
    with open(folder / ".lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (folder / name).exists():
            make(folder / name)
    return folder / name


def built(source):
    """The library of a plugin file (a Path), or of source text that follows the usual imports."""
    if not isinstance(source, Path):
        text = plugin_text(source)
        source = once(text, "plugin.py", lambda path: path.write_text(text, encoding="utf-8"))
    return once(str(source), f"{source.stem}.so", lambda path: numdssi.aot(source, path))


def example(name):
    return built(EXAMPLES / f"{name}.py")


def missing(what):
    """Skip a test that lacks a host, except in CI, where that is a failure."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{what} is not installed")


def tool(name):
    return shutil.which(name) or missing(name)


def command(*arguments, **options):
    """Run `numdssi` as a user would."""
    line = [sys.executable, "-m", "numdssi", *map(str, arguments)]
    return subprocess.run(line, capture_output=True, text=True, **options)
