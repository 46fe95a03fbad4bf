"""What a plugin's own window is made from. A plugin may import `Ring` and `WindowScript` with no extra installed."""

import importlib
from typing import TYPE_CHECKING, Any

# Names load on first use, because the client needs python-osc and the panel needs Qt.
_HOME_OF = {
    "Client": "._client",
    "Ring": "._ring",
    "RingReader": "._ring",
    "WindowScript": "._script",
    "run_panel": ".._gui.main",
}
__all__ = sorted(_HOME_OF)

if TYPE_CHECKING:
    from .._gui.main import run_panel as run_panel
    from ._client import Client as Client
    from ._ring import Ring as Ring
    from ._ring import RingReader as RingReader
    from ._script import WindowScript as WindowScript


def __getattr__(name: str) -> Any:
    if name not in _HOME_OF:
        raise AttributeError(f"module 'numdssi.ui' has no attribute {name!r}")
    value = globals()[name] = getattr(importlib.import_module(_HOME_OF[name], __name__), name)
    return value


def __dir__() -> list[str]:
    return __all__
