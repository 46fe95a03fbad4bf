"""The executables that DSSI hosts look for beside a library.

A launcher is a shell script in front of a zip archive, which holds a bootstrap and the authors' window scripts.
It is one file because some hosts try to run anything in the folder. All of a library's are alike, because a host that
looks for `scope_*` may find `scope_xy_gui`.
"""

import importlib.util
import io
import json
import os
import shlex
import sys
import zipfile
from collections.abc import Iterable, Mapping
from pathlib import Path

from numdssi import __version__
from numdssi._api.source import Source, compile_text, explain_exception
from numdssi._api.state import members_of
from numdssi._api.windows import WindowScript
from numdssi._control import bundle, launch
from numdssi._model.errors import BuildError, Error
from numdssi._model.files import replacing
from numdssi._model.home import IMPORT_FOLDER
from numdssi._model.spec import PluginSpec

VERSION = 1
MAX_DATA_BYTES = 64 << 20
_SUFFIX = "_gui"
_MARK = b"#!/bin/sh\n# A plugin's window, written by numdssi.\n"

# The rules of _runtime/helper/interpreters.py, in shell.
_SHELL = """\
unset {host_variables}
builder={builder} home={home} folders=
set -f
IFS=:
for folder in ${{PATH-/usr/bin:/bin}}; do
  case $folder in /*) folders=$folders:$folder ;; esac
done
unset IFS

is_trusted() (
  PATH=/usr/bin:/bin$folders
  user=$(id -u) group=$(id -g) rest=${{1#/}} walked= parent= links=0
  while status=$(stat -c '%u %g 0x%f' "${{walked:-/}}" 2>/dev/null); do
    set -- $status
    [ "$1" = 0 ] || [ "$1" = "$user" ] || exit 1
    if [ -L "$walked" ]; then
      target=$(readlink "$walked") && [ $((links += 1)) -le 40 ] || exit 1
      rest=${{target#/}}${{rest:+/$rest}} walked=$parent
      case $target in /*) walked= ;; esac
    elif [ $(($3 & ($2 == 0 || $2 == group ? 02 : 022))) != 0 ]; then
      [ -k "${{walked:-/}}" ] && [ -n "$rest" ] || exit 1
    fi
    [ -n "$rest" ] || exit 0
    parent=$walked walked=$walked/${{rest%%/*}}
    case $rest in */*) rest=${{rest#*/}} ;; *) rest= ;; esac
  done
  exit 1
)

python=${{NUMDSSI_PYTHON:-python3}}
if [ -z "$NUMDSSI_PYTHON" ] && [ -x "$builder" ]; then
  if is_trusted "$builder"; then python=$builder; else printf {distrust} "$builder" >&2; fi
fi
case $python in */*) found=$python ;; *) found=$(PATH=${{folders#:}}; [ -n "$PATH" ] && command -v "$python") ;; esac
if [ ! -x "$found" ]; then
  printf 'error: cannot start %s for the window. Name a Python that has numdssi in NUMDSSI_PYTHON.\\n' "$python" >&2
  exit 1
fi
is_trusted "$home" || home=
exec "$found" -E "$0" "$home" "$@"
exit 1
"""

# It must cope with any numdssi, or none. PYTHONPATH comes last because a host may have set it for another version.
_BOOTSTRAP = """\
import os, sys
for name in os.listdir("/proc/self/fd"):
    if int(name) > 2:
        os.closerange(int(name), int(name) + 1)
del sys.path[0]
sys.path += [folder for folder in os.environ.get("PYTHONPATH", "").split(":") if folder.startswith("/")]
home = sys.argv.pop(1)
sys.path += [home] * (home != "" and sys.executable == {builder!a})
try:
    from numdssi._gui.main import launch
except Exception as error:
    sys.exit(
        "error: the plugin's window cannot run in %s: %s\\n" % (sys.executable, error)
        + "Run \\"%s -m pip install 'numdssi[gui]>={release}'\\", or set NUMDSSI_PYTHON to a Python that has it."
        % sys.executable
    )
sys.exit(launch({version}))
"""


def check_name(library: Path) -> None:
    """Refuse a library for which hosts would find no window."""
    folder = library.with_suffix("") if library.name else library
    if library.suffix != ".so" or "." in folder.name:
        better = library.name.removesuffix(".so").replace(".", "_") or "plugin"
        cause = f"hosts find a window only for a library called NAME.so with no dot in NAME, not {library.name}"
        raise BuildError(cause, remedy=f"Use -o {shlex.quote(str(library.parent / f'{better}.so'))}.")
    if os.path.lexists(folder) and not folder.is_dir():
        raise BuildError(f"{folder} is in the way of the windows' folder", remedy="Move it, or use another name.")


def write_launchers(library: Path, source: Source) -> list[str]:
    """Write NAME/LABEL_gui for each plugin, beside NAME.so. Returns what to tell the user."""
    check_name(library)
    contents = _MARK + _shell() + _archive(source)
    launchers = {spec.label + _SUFFIX: contents for spec in source.plugins}
    messages = _replace_launchers(library.with_suffix(""), launchers, "Wrote")
    has_generated_window = not all(map(script_of, source.plugins))
    for module, extra in (("PySide6", "gui"), ("pythonosc", "osc"))[not has_generated_window :]:
        if not importlib.util.find_spec(module):
            return [*messages, f"note: the window will not open until you run: pip install 'numdssi[{extra}]'"]
    return messages


def install_launchers(library: Path) -> list[str]:
    """Make the user's DSSI folder hold the launchers that are beside a library, and none from an earlier build."""
    launchers = {each.name: each.read_bytes() for each in _launchers_in(library.with_suffix(""))}
    return _replace_launchers(Path.home() / ".dssi" / library.stem, launchers, "installed") if launchers else []


def is_launcher(path: Path) -> bool:
    try:
        with open(path, "rb") as file:
            return file.read(len(_MARK)) == _MARK
    except OSError:
        return False


def _launchers_in(folder: Path) -> list[Path]:
    return sorted(each for each in folder.glob(f"*{_SUFFIX}") if each.is_file() and is_launcher(each))


def _replace_launchers(folder: Path, launchers: Mapping[str, bytes], verb: str) -> list[str]:
    messages = []
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, contents in launchers.items():
            if os.path.lexists(folder / name) and folder / name not in _launchers_in(folder):
                messages.append(f"note: {folder / name} is not numdssi's, so it stays as that plugin's window")
                continue
            with replacing(folder / name) as draft:
                draft.write_bytes(contents)
                mode = draft.stat().st_mode
                draft.chmod(mode | (mode & 0o444) >> 2)
            messages.append(f"{verb} {folder / name}")
        for stale in _launchers_in(folder):
            if stale.name not in launchers:
                stale.unlink()
    except OSError as error:
        raise Error(f"cannot write the windows in {folder}: {error.strerror}") from None
    return messages


def script_of(spec: PluginSpec) -> WindowScript | None:
    scripts = [each for each in members_of(spec.cls).values() if isinstance(each, WindowScript)]
    if len(scripts) > 1:
        raise BuildError(f"{spec.cls.__name__} has two windows", scripts[1]._where, "Keep one WindowScript.")
    if scripts and not scripts[0]._path.is_file():
        remedy = "Give its path from the folder of the file that declares it."
        raise BuildError(f"there is no window script {scripts[0]._path}", scripts[0]._where, remedy)
    return scripts[0] if scripts else None


def _shell() -> bytes:
    texts = {"builder": sys.executable, "home": IMPORT_FOLDER, "distrust": launch.DISTRUST}
    quoted = {name: shlex.quote(text) for name, text in texts.items()}
    return os.fsencode(_SHELL.format(host_variables=" ".join(launch.HOST_VARIABLES), **quoted))


def _archive(source: Source) -> bytes:
    bootstrap = _BOOTSTRAP.format(builder=sys.executable, release=__version__, version=VERSION)
    files, index = {"__main__.py": bootstrap.encode()}, {}
    for number, spec in enumerate(source.plugins):
        if script := script_of(spec):
            index[spec.label] = {"folder": f"window{number}", "script": script._path.name, "data": bool(script._data)}
            files |= {f"window{number}/{name}": data for name, data in _files_of(script, source).items()}
    files["windows.json"] = json.dumps(index).encode()
    folders = {f"{parent}/": b"" for name in files for parent in Path(name).parents[:-1]}  # for namespace packages
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, data in sorted({**folders, **files}.items()):
            archive.writestr(zipfile.ZipInfo(name), data)  # with no date, so that builds repeat
    return buffer.getvalue()


def _files_of(script: WindowScript, source: Source) -> dict[str, bytes]:
    """A script, the neighbours that it imports and its data. Nothing is run, so building needs no toolkit."""
    try:
        files = bundle.files_of(Source(script._path, source.module, (), {}))
        for name, text in files.items():
            compile_text(text, script._path.parent / name)
        return files | _data_of(script)
    except SyntaxError as error:
        raise explain_exception(error, script._path) from None
    except OSError as error:
        remedy = "The window's data is named from the folder of its script."
        raise BuildError(f"cannot read {error.filename}: {error.strerror}", script._where, remedy) from None


def _data_of(script: WindowScript) -> dict[str, bytes]:
    folder = script._path.parent
    for name in script._data:
        if os.path.isabs(name) or name.split(os.sep)[0] == os.pardir:
            raise BuildError(
                f"the window's data {name} is outside its folder", script._where, f"Move it into {folder}."
            )
    paths = [path for name in script._data for path in _files_at(folder / name)]
    if sum(path.stat().st_size for path in paths) > MAX_DATA_BYTES:
        raise BuildError(f"the window's data is over {MAX_DATA_BYTES >> 20} MB", script._where, "Name fewer files.")
    return {str(path.relative_to(folder)): path.read_bytes() for path in paths}


def _files_at(path: Path) -> Iterable[Path]:
    return filter(Path.is_file, path.rglob("*")) if path.is_dir() else [path]
