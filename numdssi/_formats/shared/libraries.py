"""All of a library but its kernels: a format's entry points, the manifest, and a way in for our own host."""

from collections.abc import Callable, Sequence
from typing import Any

from numdssi._api.source import Source
from numdssi._model import manifests
from numdssi._model.kernels import Faults, Kernels
from numdssi._model.spec import PluginSpec
from numdssi._model.targets import Level
from numdssi._runtime import tables

from .. import dssi
from .records import Product, products_of

EXPORTS = (manifests.OWN_ENTRY_POINT,)


def emit(
    entry_points_of: Callable[[Sequence[PluginSpec], Sequence[Product], Any], Sequence[Any]],
    kernels: Sequence[Kernels],
    faults: Faults,
    levels: Sequence[Level],
    source: Source | None,
) -> str:
    """LLVM IR, which declares the kernels. `entry_points_of` is given our host's way in too, to offer as it can."""
    specs, plugins = [each.spec for each in kernels], tables.describe(kernels, faults, levels, source)
    own = dssi.entry_points_of(specs, plugins, manifests.OWN_ENTRY_POINT)[0]
    return dssi.library_text(entry_points_of(specs, products_of(specs, plugins), own), specs, levels)
