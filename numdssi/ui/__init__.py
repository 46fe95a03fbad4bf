"""What a plugin's own window is made from. A plugin may import `Ring` and `WindowScript` with no extra installed."""

import importlib
from typing import TYPE_CHECKING, Any

# Names load on first use, because the client needs python-osc and the panel needs Qt.
_HOME_OF = {
    "Client": "numdssi._gui.client.connection",
    "Ring": "._ring",
    "RingReader": "._ring",
    "WindowScript": "numdssi._api.windows",
    "run_panel": "numdssi._gui.main",
}
__all__ = sorted(_HOME_OF)

if TYPE_CHECKING:
    from numdssi._api.windows import WindowScript as WindowScript
    from numdssi._gui.client.connection import Client as Client
    from numdssi._gui.main import run_panel as run_panel

    from ._ring import Ring as Ring
    from ._ring import RingReader as RingReader


def __getattr__(name: str) -> Any:
    if name not in _HOME_OF:
        raise AttributeError(f"module 'numdssi.ui' has no attribute {name!r}")
    value = globals()[name] = getattr(importlib.import_module(_HOME_OF[name], __name__), name)
    return value


def __dir__() -> list[str]:
    return __all__
