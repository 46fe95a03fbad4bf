"""Packages that the base install lacks."""

import importlib
from types import ModuleType

from .errors import Error


def require(package: str, extra: str, purpose: str) -> ModuleType:
    try:
        return importlib.import_module(package)
    except (ImportError, OSError):  # soundfile raises OSError when it finds no libsndfile
        cause = f"{purpose} needs {package.partition('.')[0]}, which is not installed"
        raise Error(cause, remedy=f"Install it with: pip install 'numdssi[{extra}]'") from None
