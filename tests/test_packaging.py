"""numdssi works when installed away from its checkout, with no extra."""

import os
import re
import shlex
import shutil
import subprocess
import sys
import zipfile

import numpy as np
import pytest
import soundfile
from support.building import EXAMPLES, ROOT, tool

PIP = [sys.executable, "-m", "pip", "--quiet"]
OFFLINE = ["--no-deps", "--no-build-isolation", "--no-index"]
EXTRAS = ("soundfile", "scipy", "mido", "matplotlib", "pythonosc", "PySide6", "ziglang")


def from_a_wheel(folder):
    subprocess.run([*PIP, "wheel", *OFFLINE, "--wheel-dir", folder, ROOT], check=True)
    (wheel,) = folder.glob("numdssi-*.whl")
    assert "numdssi/py.typed" in zipfile.ZipFile(wheel).namelist()
    return wheel


def from_git(folder):
    repository = folder / "repository"
    shutil.copytree(ROOT / "numdssi", repository / "numdssi")
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, repository)
    git = [tool("git"), "-C", repository, "-c", "user.name=test", "-c", "user.email=test@localhost"]
    for step in (["init"], ["add", "."], ["commit", "-m", "test"]):
        subprocess.run([*git, *step], check=True, capture_output=True)
    return f"git+{repository.as_uri()}"


@pytest.mark.parametrize("source", [from_a_wheel, from_git])
def test_the_readmes_first_command_leaves_a_sound(source, tmp_path):
    site, work = tmp_path / "site", tmp_path / "work"
    subprocess.run([*PIP, "install", *OFFLINE, "--target", site, source(tmp_path)], check=True)
    for extra in EXTRAS:
        (site / f"{extra}.py").write_text(f"raise ModuleNotFoundError('not installed', name={extra!r})")
    shutil.copytree(EXAMPLES, work / "examples")
    options = {"cwd": work, "env": os.environ | {"PYTHONPATH": str(site)}, "check": True}
    found = subprocess.check_output(
        [sys.executable, "-c", "import numdssi; print(numdssi.__file__)"], text=True, cwd=work, env=options["env"]
    )
    assert found.startswith(str(site))

    first = re.search(r"```sh\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.S)[1]
    for arguments in re.findall(r"\.venv/bin/numdssi ([^&\n\\]*)", first):
        subprocess.run([sys.executable, site / "bin/numdssi", *shlex.split(arguments)], **options)
    sound, rate = soundfile.read(work / "poly.wav")
    assert (work / "poly.so").exists() and len(sound) > rate and 0.05 < np.abs(sound).max() <= 1.0


def test_importing_the_package_and_declaring_a_plugin_do_not_import_numba():
    code = "import runpy, sys; runpy.run_path(sys.argv[1]); print('numba' in sys.modules, 'llvmlite' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code, EXAMPLES / "poly.py"], text=True) == "False False\n"
