"""Builds a release's plugins with that release, and packs them for test_releases.py. Run it once for each release:

    THE_RELEASES_PYTHON tests/releases/freeze.py tests/releases/VERSION

A library holds the path of its source, so run it on a copy of that folder whose path may be published.
"""

import sys
import tarfile
import tempfile
from pathlib import Path

import numdssi

folder = Path(sys.argv[1])
assert folder.name == numdssi.__version__, f"this is numdssi {numdssi.__version__}"
sys.executable = "/nonexistent/python"  # the builder has gone, so a library runs the numdssi under test

with tempfile.TemporaryDirectory() as built, tarfile.open(folder / "built.tar.xz", "w:xz") as archive:
    for architecture in ("x86_64", "aarch64"):
        (out := Path(built, architecture)).mkdir()
        numdssi.aot(folder / "blocks.py", out / "blocks.so", architecture=architecture)
        numdssi.aot(folder / "organ.py", out / "organ.so", architecture=architecture, gui=True)
        for format in ("lv2", "vst3"):
            numdssi.aot(folder / "organ.py", out / f"organ.{format}", architecture=architecture, format=format)
        archive.add(out, architecture)
