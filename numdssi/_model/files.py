"""Writing outputs so that a failure loses nothing."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

from .errors import Error


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a path to write, which takes the place of `path` only if the block ends well.

    The old file is unlinked, never rewritten, so a host that has it mapped is not disturbed.
    """
    path = Path(os.path.realpath(path))
    if path.exists() and not path.is_file():
        raise Error(f"{path} is not a regular file", remedy="Name a file to write.")
    if not path.parent.is_dir():
        raise Error(f"the folder {path.parent} does not exist", remedy="Create it, or write somewhere else.")
    draft = path.with_name(f".numdssi-{os.urandom(6).hex()}.part")
    try:
        draft.touch(exist_ok=False)
    except OSError as error:
        raise Error(f"cannot write {path}: {error.strerror}") from None
    try:
        yield draft
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)
