"""Which Python a helper or a window runs, and what it takes from the host. Both follow the same rules."""

import contextlib
import ctypes
import glob
import json
import os
import resource
import site
import struct
import subprocess
import sys
import venv
from pathlib import Path

import pytest
from support.building import ROOT, missing, once, plugin_text
from support.strict_host import StrictHost

NOBODY = 65534
PLUGIN = """
    from numdssi.ui import WindowScript

    @numdssi.plugin(label="asked")
    class Asked:
        output = numdssi.AudioOut()
        window = WindowScript("answer.py")

        def configure(self, key, value):
            import answer
            return answer.TEXT

        def run(self, n):
            self.output[:] = 0.0
"""
ANSWER = """
import json, os, sys
TEXT = json.dumps({"python": sys.executable, "path": sys.path, "environment": dict(os.environ), "folder": os.getcwd()})
if __name__ == "__main__":
    print(TEXT)
"""
# The builder's paths are long enough to be overwritten with a test's own, as if the library had been built there.
BUILDER, HOME = "/" + "b" * 250, "/" + "h" * 250
BUILD = f"""
import sys, numdssi._model.home as home
sys.executable, home.IMPORT_FOLDER = {BUILDER!r}, {HOME!r}
import numdssi
numdssi.aot("asked.py", gui=True)
"""


def build(path):
    (path.parent / "asked.py").write_text(plugin_text(PLUGIN))
    (path.parent / "answer.py").write_text(ANSWER)
    subprocess.run([sys.executable, "-c", BUILD], cwd=path.parent, check=True)


def script(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"#!/bin/sh\n{text}\n")
    path.chmod(0o755)
    return path


def python_that_says(path, word):
    return script(path, f'CHOSEN={word} exec {sys.executable} "$@"')


def as_long_as(model, path):
    """The same path, with more slashes."""
    return str(path).rjust(len(model), "/")


@pytest.fixture(params=["helper", "window"])
def ask(request, tmp_path):
    """Starts one, and returns what it knows of itself, or else None; and its complaints."""
    built = once("trust", "asked.so", build)
    python_that_says(tmp_path / "bin/python3", "path")

    def moved(file, builder, home):
        data = file.read_bytes()
        if request.param == "window":  # only the shell script, as the archive has checksums
            head, mark, archive = data.partition(b"PK\3\4")
            data, tail = head, mark + archive
        for old, new in ((BUILDER, builder), (HOME, home)):
            data = data.replace(old.encode(), as_long_as(old, new).encode())
        (tmp_path / file.name).write_bytes(data + tail if request.param == "window" else data)
        (tmp_path / file.name).chmod(0o755)
        return tmp_path / file.name

    def ask(builder="/absent", home="/absent", variables=(), **options):
        options["env"] = {"PATH": str(tmp_path / "bin"), **dict(variables)}
        with open(tmp_path / "stderr", "w") as errors:
            if request.param == "helper":
                with StrictHost(moved(built, builder, home), "asked", stderr=errors, **options) as host:
                    host("create")
                    text = host("configure", "key", "value")
                    host("destroy")
            else:
                line = [moved(built.parent / "asked/asked_gui", builder, home), "url", "asked.so", "asked", "name"]
                text = subprocess.run(line, stdout=subprocess.PIPE, stderr=errors, text=True, **options).stdout
        complaints = (tmp_path / "stderr").read_text()
        return (json.loads(text), complaints) if text.startswith("{") else (None, complaints + text)

    ask.kind = request.param
    return ask


def give(path, owner=-1, group=-1):
    if os.geteuid():
        pytest.skip("only root can give a file away")
    os.chown(path, owner, group, follow_symlinks=False)


def link_through(shared, folder_mode):
    """The builder becomes a relative link, to an absolute one in another folder, to the program."""
    (shared / "real").mkdir()
    (shared / "venv/bin/python").rename(shared / "real/python")
    (shared / "hop").mkdir()
    (shared / "hop/python").symlink_to(shared / "real/python")
    (shared / "hop").chmod(folder_mode)
    (shared / "venv/bin/python").symlink_to("../../hop/python")


TRUSTED = {
    "in a sticky folder": lambda shared: None,
    "through links": lambda shared: link_through(shared, 0o755),
    "writable by the user's own group": lambda shared: (shared / "venv").chmod(0o775),
}
DISTRUSTED = {
    "a file that anyone may write": lambda shared: (shared / "venv/bin/python").chmod(0o777),
    "a folder that anyone may write": lambda shared: shared.chmod(0o777),
    "another user's file": lambda shared: give(shared / "venv/bin/python", NOBODY),
    "another user's folder": lambda shared: give(shared / "venv", NOBODY),
    "another group's folder": lambda shared: (give(shared / "venv", group=NOBODY), (shared / "venv").chmod(0o775)),
    "a link through an open folder": lambda shared: link_through(shared, 0o777),
    "another user's link": lambda shared: (link_through(shared, 0o1777), give(shared / "hop/python", NOBODY)),
}


@pytest.mark.parametrize("case", [*TRUSTED, *DISTRUSTED])
def test_the_builders_python_is_run_only_if_no_other_user_could_have_changed_it(ask, tmp_path, case):
    builder = python_that_says(tmp_path / "shared/venv/bin/python", "builder")
    (tmp_path / "shared").chmod(0o1777)
    (TRUSTED | DISTRUSTED)[case](tmp_path / "shared")
    answer, complaints = ask(builder)
    if case in TRUSTED:
        assert (answer["environment"]["CHOSEN"], complaints) == ("builder", "")
    else:
        assert answer["environment"]["CHOSEN"] == "path"
        assert f"{builder}, which another user could have changed" in complaints and "NUMDSSI_PYTHON" in complaints


def test_the_user_may_name_any_python(ask, tmp_path):
    builder = python_that_says(tmp_path / "bin/open", "named")
    builder.chmod(0o777)
    for name in (str(builder), "open"):
        answer, complaints = ask(builder, variables={"NUMDSSI_PYTHON": name})
        assert (answer["environment"]["CHOSEN"], complaints) == ("named", "")


@pytest.mark.parametrize("mode", [0o755, 0o1777])
def test_the_folder_of_the_builders_numdssi_is_searched_only_if_it_is_trusted(ask, tmp_path, mode):
    (tmp_path / "checkout").mkdir()
    (tmp_path / "checkout").chmod(mode)
    # Whichever path the bootstrap holds, this Python claims to be at it.
    claimed = BUILDER if ask.kind == "window" else as_long_as(BUILDER, tmp_path / "venv/bin/python")
    venv.create(tmp_path / "venv", symlinks=True)
    lines = [str(ROOT), *site.getsitepackages(), *filter(os.path.isdir, sys.path)]
    lines.append(f"import sys; sys.executable = {claimed!r}")
    next((tmp_path / "venv").glob("lib/*/site-packages")).joinpath("a.pth").write_text("\n".join(lines))
    answer, complaints = ask(tmp_path / "venv/bin/python", tmp_path / "checkout")
    assert any(folder.endswith("/checkout") for folder in answer["path"]) == (mode == 0o755), complaints


def test_no_python_is_taken_from_the_working_directory(ask, tmp_path):
    python_that_says(tmp_path / "project/python3", "project")
    answer, _ = ask(variables={"PATH": f".::../project:{tmp_path}/bin"}, cwd=tmp_path / "project")
    assert (answer["environment"]["CHOSEN"], answer["folder"]) == ("path", str(tmp_path / "project"))
    answer, complaints = ask(variables={"PATH": ":."}, cwd=tmp_path / "project")
    assert answer is None and "cannot start python3" in complaints and "NUMDSSI_PYTHON" in complaints


@pytest.mark.parametrize("version", ["3.10", "3.13"])
def test_no_module_is_taken_from_the_working_directory(ask, tmp_path, version):
    """Python 3.13 imports linecache before it runs a command. No numdssi need be installed to show that."""
    pyenv = os.environ.get("PYENV_ROOT", Path.home() / ".pyenv")
    found = glob.glob(f"{pyenv}/versions/{version}.*/bin/python") + glob.glob(f"/usr/bin/python{version}")
    python = found[0] if found else missing(f"Python {version}")
    (tmp_path / "project").mkdir()
    for name in {*sys.stdlib_module_names, "sitecustomize", "usercustomize", "numpy", "numdssi"}:
        (tmp_path / f"project/{name}.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    answer, complaints = ask(variables={"NUMDSSI_PYTHON": python, "PYTHONPATH": ".:"}, cwd=tmp_path / "project")
    assert answer or "No module named" in complaints
    assert not (tmp_path / "ran").exists()


def test_the_hosts_own_libraries_are_not_inherited(ask, tmp_path):
    (tmp_path / "bundled").mkdir()
    (tmp_path / "bundled/libstdc++.so.6").write_text("older than NumPy's")
    hosts = dict.fromkeys(("LD_LIBRARY_PATH", "QT_PLUGIN_PATH", "GTK_PATH"), str(tmp_path / "bundled"))
    hosts["LD_PRELOAD"] = "libm.so.6"
    users = {"LD_LIBRARY_PATHS": "another name", "DISPLAY": ":9", "PYTHONUSERBASE": "/base", "PYTHONPATH": "/extra"}
    answer, complaints = ask(variables={**hosts, **users, "PYTHONHOME": "/absent"})
    assert answer, complaints
    assert users.items() <= answer["environment"].items() and not {*hosts, "PYTHONSAFEPATH"} & {*answer["environment"]}
    assert answer["path"][-1] == "/extra"


def test_it_starts_under_idle_scheduling(ask, tmp_path):
    def become_idle():
        resource.setrlimit(resource.RLIMIT_NICE, (0, 0))
        libc, drop_from_bounding_set, cap_sys_nice = ctypes.CDLL(None), 24, 23
        libc.prctl(drop_from_bounding_set, cap_sys_nice, 0, 0, 0)  # or root would get it back from exec
        libc.capset(struct.pack("Ii", 0x20080522, 0), bytes(24))
        os.sched_setscheduler(0, os.SCHED_IDLE, os.sched_param(0))
        with contextlib.suppress(PermissionError):
            os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))
            raise AssertionError("the test's process can leave SCHED_IDLE")

    # On a busy machine, a real Python would take minutes to start at that priority.
    python = script(tmp_path / "python", "echo started >&2")
    variables = {"NUMDSSI_PYTHON": str(python), "NUMDSSI_CONTROL_TIMEOUT": "280"}
    assert ask(variables=variables, preexec_fn=become_idle)[1].startswith("started")
