"""Putting a library where the user's DSSI and LADSPA hosts look."""

import os
import shlex
import shutil
from pathlib import Path

from numdssi._model import manifests
from numdssi._model.files import replacing


def install_library(path: str | os.PathLike[str]) -> list[str]:
    """Copy a library into the user's folders. Returns what to tell them."""
    path = Path(path)
    manifest = manifests.read(path)
    has_effects = manifest is None or not all(plugin.takes_midi for plugin in manifest.plugins)
    messages = []
    for name in ("dssi", "ladspa") if has_effects else ("dssi",):
        folder = Path.home() / f".{name}"
        folder.mkdir(parents=True, exist_ok=True)
        with replacing(folder / path.name) as draft:
            shutil.copy(path, draft)
        messages.append(f"installed {folder / path.name}")
        messages += _advice(name, folder)
    return messages


def _advice(name: str, folder: Path) -> list[str]:
    variable = f"{name.upper()}_PATH"
    searched = [each for each in os.environ.get(variable, "").split(":") if each]
    if os.path.realpath(folder) in map(os.path.realpath, searched):
        return []
    # Setting the variable replaces a host's defaults, so the system's folders must be in it too.
    value = ":".join([str(folder), *(searched or [f"/usr/local/lib/{name}", f"/usr/lib/{name}"])])
    return [f"many hosts look there only if {variable} says so: export {variable}={shlex.quote(value)}"]
