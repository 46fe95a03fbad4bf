"""A baked plugin's state and tables as JSON, for the cache and for the helper.

Libraries carry this to whichever numdssi runs their helper, so a kind or a part of one must keep its name and meaning.
"""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from . import heap, lasting, spec

_KINDS = {
    name: each
    for module in (spec, heap)
    for name, each in vars(module).items()
    if isinstance(each, type) and dataclasses.is_dataclass(each)
}


def to_plain(plugin: spec.PluginSpec) -> Any:
    return plugin.heap and _plain((plugin.state, plugin.heap))


def from_plain(plugin: spec.PluginSpec, data: Any) -> spec.PluginSpec:
    """The plugin as it was built, less the values that only the compiler needs."""
    if not data:
        return plugin
    state, objects = _built(data)
    return plugin.with_objects(dataclasses.replace(state, cls=plugin.cls), objects)


def _plain(thing: Any) -> Any:
    if isinstance(thing, type):
        return None
    if isinstance(thing, spec.Collection):
        return {"collection": thing.kind.__name__, "item": _plain(thing.item)}
    if dataclasses.is_dataclass(thing):
        parts = [each.name for each in dataclasses.fields(thing) if not each.metadata.get("at_build")]
        return {"kind": type(thing).__name__, "parts": {name: _plain(getattr(thing, name)) for name in parts}}
    if isinstance(thing, Mapping):
        return {"entries": {name: _plain(each) for name, each in thing.items()}}
    if isinstance(thing, np.dtype):
        return {"dtype": thing.name}
    return [_plain(each) for each in thing] if isinstance(thing, tuple) else thing


def _built(data: Any) -> Any:
    if not isinstance(data, dict):
        return tuple(map(_built, data)) if isinstance(data, list) else data
    if "dtype" in data:
        return np.dtype(data["dtype"])
    if "collection" in data:
        kind = next(each for each in lasting.KINDS if each.__name__ == data["collection"])
        return spec.Collection(kind, _built(data["item"]))
    parts = {name: _built(each) for name, each in data["parts" if "kind" in data else "entries"].items()}
    return _KINDS[data["kind"]](**parts) if "kind" in data else parts
