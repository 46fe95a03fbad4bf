"""Chooses how each plugin's `__init__` runs: natively if all of the plugin compiles so, and else as Python, now."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from numdssi._api.baking.constructing import constructed, surely_needs_python
from numdssi._model.errors import BuildError, together
from numdssi._model.spec import PluginSpec

_Result = TypeVar("_Result")


def with_constructors(plugins: Sequence[PluginSpec], build: Callable[[Sequence[PluginSpec]], _Result]) -> _Result:
    """What `build` makes of the plugins, once those that need it are constructed."""
    wanted = {each.label for each in plugins if surely_needs_python(each)}
    failures: list[BuildError] = []
    while True:
        ready = []
        for each in plugins:
            try:
                ready.append(constructed(each) if each.label in wanted and not each.construction else each)
            except BuildError as error:
                failures.append(error)
        plugins = ready
        try:
            if not failures:
                return build(plugins)
            raise together(failures)
        except BuildError as error:
            wanted = {each.label for each in plugins if each.label in error.plugins and not each.construction}
            if not wanted:
                raise
