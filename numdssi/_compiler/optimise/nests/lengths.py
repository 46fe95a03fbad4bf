"""Guesses the lengths of array fields from what the instantiation methods put in them. A trace guards what it uses."""

import collections
import re
from collections.abc import Mapping
from typing import NamedTuple

from numdssi._model import layout, spec

from ..ir.assembly import Module

_NAME = re.compile(r'!\{!"([0-9a-f]+)"')


class Fields(NamedTuple):
    """By their offsets in a plugin's state."""

    lengths: Mapping[int, int]
    ports: frozenset[int]
    baked: Mapping[str, bytes]
    """The library's constant arrays, by their symbols."""


def stored_lengths(instantiation: Module) -> dict[tuple[str, int], int]:
    """The constants that are stored in fields, by the field's name and the offset from its holder, where all agree."""
    found = collections.defaultdict(set)
    for function in instantiation.functions.values():
        definitions = {each.name: each for each in function.instructions() if each.op == "getelementptr"}
        for store in (each for each in function.instructions() if each.op == "store" and each.parts.type == "i64"):
            value, pointer = (each.text for each in store.parts.operands)
            kind = re.search(r"!\d+", instantiation.metadata.get(store.metadata("tbaa") or "", ""))
            name = kind and _NAME.match(instantiation.metadata[kind[0]])
            if name and pointer in definitions and (offset := definitions[pointer].parts.operands[-1].text).isdigit():
                found[bytes.fromhex(name[1]).decode(), int(offset)].add(int(value) if value.isdigit() else 0)
    return {key: length for key, (length, *others) in found.items() if length and not others}


def fields_of(plugin: spec.PluginSpec, stored: Mapping[tuple[str, int], int], baked: Mapping[str, bytes]) -> Fields:
    lengths = {}
    for leaf in layout.Layout.of(plugin).leaves:
        if type(leaf.state) is not spec.Array:
            continue
        holder = plugin.state
        for name in leaf.path[:-1]:
            member = getattr(holder.fields[name], "member", holder.fields[name])
            assert isinstance(member, spec.Struct)
            holder = member
        known = leaf.state.first_shape or (() if leaf.state.default is None else leaf.state.default.shape)
        name = f"{holder.cls.__name__}.{leaf.path[-1]}"
        # Offsets may count from a struct or from the plugin, so only their order is used.
        found = [length for (field, _), length in sorted(stored.items()) if field == name]
        shape = found if len(found) == leaf.state.ndim else known
        for copy in range(leaf.copies):
            start = leaf.offset + copy * layout.size_of(leaf.state) + layout.ARRAY_SHAPE
            lengths.update({start + 8 * axis: length for axis, length in enumerate(shape) if length})
    return Fields(lengths, frozenset(layout.port_offset(port.index) for port in plugin.ports), baked)
