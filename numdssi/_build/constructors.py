"""Chooses how each plugin's `__init__` runs. The ways are tried in turn:

1. natively, with only the fields that are declared
2. natively, with other methods' fields inferred, if it depends on the rate and so would otherwise suit only some
3. as Python, now, with its objects baked in
"""

from collections.abc import Callable, Sequence
from typing import TypeVar

from numdssi._api.baking.constructing import constructed, may_stay_native, surely_needs_python
from numdssi._model.errors import BuildError, together
from numdssi._model.spec import PluginSpec

_Result = TypeVar("_Result")


def with_constructors(plugins: Sequence[PluginSpec], build: Callable[[Sequence[PluginSpec]], _Result]) -> _Result:
    """What `build` makes of the plugins, in the first way that works for each."""
    failed = {each.label for each in plugins if surely_needs_python(each)}
    while True:
        plugins = _in_their_next_ways(plugins, failed)
        try:
            return build(plugins)
        except BuildError as error:
            failed = {each.label for each in plugins if each.label in error.plugins and not each.is_baked}
            if not failed:
                raise


def _in_their_next_ways(plugins: Sequence[PluginSpec], labels: set[str]) -> list[PluginSpec]:
    ready, failures = [], []
    for each in plugins:
        try:
            is_native = each.label in labels and not each.construction and may_stay_native(each)
            ready.append(constructed(each, is_native) if each.label in labels else each)
        except BuildError as error:
            failures.append(error)
    if failures:
        raise together(failures)
    return ready
