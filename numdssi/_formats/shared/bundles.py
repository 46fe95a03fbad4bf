"""Writing a bundle, which is a folder, so that a failure loses nothing and a host never sees half of one."""

import contextlib
import ctypes
import os
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from numdssi._model import manifests
from numdssi._model.errors import Error

_AT_FDCWD, _RENAME_EXCHANGE = -100, 2


@dataclass(frozen=True)
class Contents:
    """A format's suffix, and patterns for its files: its libraries, and those that the next build makes obsolete."""

    suffix: str
    libraries: str
    obsolete: Sequence[str] = ()


def require_suffix(path: Path, suffix: str, where: str) -> None:
    if path.suffix != suffix:
        remedy = f"Write to {path.with_suffix(suffix) if path.name else 'NAME' + suffix}."
        raise Error(f"hosts look only {where} whose names end with {suffix}", remedy=remedy)


def made_folder(folder: Path) -> Path:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise Error(f"cannot create {folder}: {error.strerror}") from None
    return folder


@contextlib.contextmanager
def replacing_bundle(path: Path, contents: Contents) -> Iterator[Path]:
    """Yield a folder to fill, which takes the place of `path` only if the block ends well.

    Files that somebody added to an earlier bundle are kept. Its own are unlinked, never rewritten, so a host that has
    the library mapped is not disturbed.
    """
    require_suffix(path, contents.suffix, "in folders")
    path = Path(os.path.realpath(path))
    try:
        if not path.parent.is_dir():
            raise Error(f"the folder {path.parent} does not exist", remedy="Create it, or write somewhere else.")
        if path.exists() and not _is_replaceable(path, contents.libraries):
            remedy = "Move it away, or write somewhere else."
            raise Error(f"{path} exists, and is not a bundle that numdssi built in this format", remedy=remedy)
        # One level down, where hosts that scan the folder meanwhile do not take it for a bundle.
        with tempfile.TemporaryDirectory(".part", ".numdssi-", path.parent) as scratch:
            draft = Path(scratch, "new")
            draft.mkdir()
            yield draft
            if path.exists():
                _keep_additions(path, draft, contents.obsolete)
                _exchange(draft, path)
            else:
                draft.rename(path)
    except OSError as error:
        raise Error(f"cannot write {path}: {error.strerror or error}") from None


def _is_replaceable(path: Path, libraries: str) -> bool:
    if not path.is_dir():
        return False
    return not any(path.iterdir()) or any(each.is_file() and manifests.read(each) for each in path.glob(libraries))


def _keep_additions(old: Path, new: Path, obsolete: Sequence[str]) -> None:
    stale = {each for pattern in obsolete for each in old.glob(pattern)}

    def left_behind(folder: str, names: list[str]) -> list[str]:
        twin = new / Path(folder).relative_to(old)
        return [name for name in names if Path(folder, name) in stale or (twin / name).is_file()]

    shutil.copytree(old, new, symlinks=True, ignore=left_behind, dirs_exist_ok=True)


def _exchange(draft: Path, path: Path) -> None:
    rename = getattr(ctypes.CDLL(None), "renameat2", None)
    if rename and rename(_AT_FDCWD, bytes(draft), _AT_FDCWD, bytes(path), _RENAME_EXCHANGE) == 0:
        return
    old = path.rename(draft.with_name("old"))  # some file systems, such as NFS, cannot exchange
    try:
        draft.rename(path)
    except BaseException:
        old.rename(path)
        raise


def install_bundle(path: Path, folder: Path, contents: Contents) -> Path:
    """Copy a bundle into a folder, and return the copy."""
    copy = made_folder(folder) / path.name
    if not (copy.exists() and copy.samefile(path)):
        with replacing_bundle(copy, contents) as draft:
            shutil.copytree(path, draft, symlinks=True, dirs_exist_ok=True)
    return copy
