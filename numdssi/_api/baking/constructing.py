"""Runs a plugin's `__init__` as plain Python, once for each sample rate."""

from __future__ import annotations

import dataclasses
import hashlib
import traceback
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from numdssi._model import heap, layout, spec
from numdssi._model.errors import BuildError, Error, Where, is_ours
from numdssi._model.spec import PluginSpec

from .. import plain
from ..arguments import reads_rate
from ..ports import value_before_playing
from . import outside, planning
from .capturing import Bag, BoundMethod, Capture, Data, Items, Node, Opaque, constant_key
from .imaging import Fit, Slots
from .merging import Graph
from .reaching import Reach, stores_of

USUAL_RATES = (48000, 44100, 8000, 11025, 16000, 22050, 24000, 32000, 88200, 96000, 176400, 192000)
_PROBES = (22050, 37123, 192000)
_COMPILED = (*spec.AUDIO_METHODS, "activate", "deactivate", "cleanup", "_activate")


def construct(plugin: PluginSpec, sample_rate: int, runs_init: bool = True) -> Any:
    """An object of the plugin's class, as `__init__` leaves it."""
    with plain.at_rate(sample_rate), np.errstate(all="ignore"):
        instance = plain.blank(plugin.declared_state, sample_rate)
        vars(instance).update({port.attribute: value_before_playing(port, sample_rate) for port in plugin.ports})
        if runs_init:
            plain.initialise(instance)
    return instance


def surely_needs_python(plugin: PluginSpec) -> bool:
    """Whether there is no point in trying to compile `__init__`."""
    return any(each.is_open for each in spec.structs_in(plugin.state)) or plain.assigns_undeclared(plugin.state)


def may_stay_native(plugin: PluginSpec) -> bool:
    """Whether `__init__` depends on the rate, and looks as if it compiles with the fields that are declared."""
    structs = list(spec.structs_in(plugin.state))
    reach = Reach([each.cls for each in structs], (), ["__init__"], is_python=False)
    hooks = filter(None, (plain.init_hook(each.cls) for each in structs))
    uses_rate = "sample_rate" in reach.authors_names or any(reads_rate(each, {}) for each in hooks)
    return uses_rate and not surely_needs_python(plugin) and not _assigns_undeclared(structs, reach)


def _assigns_undeclared(structs: Sequence[spec.Struct], reach: Reach) -> bool:
    declared = {name for each in structs for name in (*each.fields, *dir(each.cls)) if _is_declared(each, name)}
    return any(name not in declared for function, _ in reach.functions for name, _ in stores_of(function))


def probably_needs_python(plugin: PluginSpec) -> bool:
    """What a build would decide, as nearly as can be told without the compiler."""
    structs = list(spec.structs_in(plugin.state))
    reach = Reach([each.cls for each in structs], (), ("__init__", *_COMPILED), is_python=False)
    setting_up = Reach([each.cls for each in structs], (), ["__init__"], is_python=False)
    uses_python = not setting_up.names.isdisjoint(("open", "json", "scipy", "signal", "fft", "load", "loadtxt"))
    is_ours_only = all(is_ours(function.__code__.co_filename) for function, _ in setting_up.functions)
    return surely_needs_python(plugin) or _assigns_undeclared(structs, reach) or (uses_python and not is_ours_only)


def _is_declared(struct: spec.Struct, name: str) -> bool:
    member = getattr(struct.cls, name, None)
    return name in struct.fields or isinstance(member, property) or hasattr(member, "_port")


def control_reach(plugin: PluginSpec, capture: Capture) -> Reach:
    classes = [each.cls for each in capture.nodes if each.cls is not dict and plugin.needs_python]
    return Reach(classes, capture.nodes, plugin.methods & spec.CONTROL_METHODS.keys(), is_python=True)


def constructed(plugin: PluginSpec, is_native: bool = False) -> PluginSpec:
    """The plugin with its `__init__` run, for the compiler to give its objects their places."""
    construction = Construction(plugin, is_native)
    contents = {id(each): each for each in construction.contents()}
    return dataclasses.replace(plugin, construction=construction, contents=tuple(contents.values()))


class Construction:
    """The objects that `__init__` leaves at each rate, and what `plan` makes of them.

    With `is_native`, they are only those that the class declares, and `__init__` is compiled to run on them.
    """

    def __init__(self, plugin: PluginSpec, is_native: bool) -> None:
        self.is_native = is_native
        declared = [name for each in spec.structs_in(plugin.state) for name in each.fields]
        self._entries = (*_COMPILED, "__init__", *declared) if is_native else _COMPILED
        self.notes: list[str] = []
        self._plugin = plugin
        self._arrays: dict[str, np.ndarray] = {}
        self._captures: list[Capture] = []
        self._uses_rate = False
        self._readings: dict[int, outside.Reading] = {}
        self._run_all()
        control = control_reach(plugin, self._captures[0])
        self.graph = Graph(self._captures, self.compiled, control)
        self._probe(control)
        rates = self.graph.rates
        self.settings = outside.differences([self._readings[rate] for rate in rates], rates)
        """What `__init__` sets outside the instance, differently for each rate."""

    def _run(self, rate: int) -> Capture:
        with plain.at_rate(rate) as setting:
            capture = Capture(construct(self._plugin, rate, not self.is_native), rate, self._arrays)
        if not self._captures:
            classes = [each.cls for each in capture.nodes if each.cls is not dict]
            names = Reach(classes, capture.nodes, ["__init__", "__post_init__"], is_python=True).authors_names
            self.compiled = Reach(classes, capture.nodes, self._entries, is_python=False)
            scaled = [port.attribute for port in self._plugin.ports if port.per_sample_rate]
            self._uses_rate = not self.is_native and (setting.is_read or not names.isdisjoint(["sample_rate", *scaled]))
        self._readings[rate] = outside.read(self.compiled)
        return capture

    def _run_all(self) -> None:
        wanted, failures = self._plugin.sample_rates, {}
        for rate in wanted or USUAL_RATES:
            try:
                self._captures.append(self._run(rate))
            except (Exception, SystemExit) as error:
                failures[rate] = _explained(error, self._plugin, rate)
                if wanted or (not self._captures and len(failures) == 2):  # a design may not suit a rare rate
                    raise next(iter(failures.values())) from None
            if self._captures and not self._uses_rate and not failures:
                return
        self._uses_rate = True
        if failures:
            first = next(iter(failures.values()))
            rates = ", ".join(map(str, sorted(failures)))
            self.notes.append(f"{first.where}: note: {self._plugin.label} will not load at {rates} Hz: {first.cause}")

    def _probe(self, control: Reach) -> None:
        """From a few close rates one cannot tell what is constant, and the helper may be asked for any other."""
        rates = self.graph.rates
        if not self._uses_rate or max(rates) >= 4 * min(rates):
            return
        for rate in sorted(set(_PROBES) - set(rates)):
            try:
                captures = [*self._captures, self._run(rate)]
            except (Exception, SystemExit):
                continue
            wider = Graph(captures, self.compiled, control)
            if wider.difference_count == self.graph.difference_count:
                self._captures, self.graph = captures, wider
        del self._captures[len(rates) :]

    def plan(self, findings: heap.Findings) -> PluginSpec:
        """The plugin with its objects' state, but no images yet."""
        state, tables = planning.plan(self.graph, findings)
        if layout.size_of(state) > spec.MAX_STATE_BYTES:
            cause = f"the objects of {state.cls.__name__} take more than {spec.MAX_STATE_BYTES >> 20} MB"
            raise BuildError(cause, self._plugin.where, "Use fewer, or keep the data in arrays.")
        rates = tuple(each.sample_rate for each in self._captures) if self._uses_rate else ()
        texts = tuple(sorted(self.compiled.texts)) if self._plugin.needs_python else ()
        return dataclasses.replace(self._plugin, construction=self).with_objects(
            state, heap.Heap(tables, rates, texts, tuple(s.name for *_, s in self.settings if not s.is_rate))
        )

    def attributes_of(self, cls: type) -> list[str]:
        """Those that compiled code never names too."""
        return [name for node in self._captures[0].nodes if node.cls is cls for name in node.values]

    def may_be_absent(self, table: int, name: str) -> bool:
        """Whether an attribute comes into being after `__init__`."""
        first = self.graph.tables[table][0]
        return name not in first.values and not hasattr(first.cls, name) and self.compiled.assigns(first.cls, name)

    def images(self, planned: PluginSpec) -> list[heap.Image]:
        assert planned.heap
        slots = Slots(planned)
        try:
            return [slots.image(Fit(planned.heap.tables, each.root)) for each in self._captures]
        except Error as error:
            raise BuildError(error.cause, self._plugin.where, error.remedy) from None

    def contents(self) -> Iterator[object]:
        """All that a build depends on, for the cache's key: texts, and the classes and functions to follow."""
        guesses = [sorted(each.summary()) for each in (self.compiled, self.graph.control)]
        yield hashlib.sha256(
            ascii((self.is_native, self._uses_rate, self.graph.rates, len(self._captures), guesses)).encode()
        ).hexdigest()
        yield ascii([(s.name, list(map(_word, s.values.values()))) for *_, s in self.settings])
        for capture in self.graph.captures:
            yield from _contents(capture, self.compiled.names)


def _contents(capture: Capture, names: set[str]) -> Iterator[object]:
    numbers: dict[int, int] = {}
    waiting: list[Any] = [capture.root]
    words: list[object] = []
    for value in waiting:
        if isinstance(value, Node | Items | Data | Bag):
            is_new = id(value) not in numbers
            words.append(numbers.setdefault(id(value), len(numbers)))
            if not is_new:
                continue
        if isinstance(value, Node):
            used = {name: each for name, each in value.values.items() if name in names or value.cls is dict}
            words += [list(used), sorted(value.inherited), value.meters]
            words += [(name, each.dtype, getattr(each, "ndim", 0)) for name, each in value.declared.items()]
            waiting += [value.cls, *used.values()]
        elif isinstance(value, Items):
            words.append(len(value.items))
            waiting += [value.cls, *value.items]
        elif isinstance(value, BoundMethod):
            waiting += [value.function, value.this]
        elif isinstance(value, Data):
            shared = None if value.memory is None else numbers.setdefault(id(value.memory), len(numbers))
            words.append((value.key, value.is_list, shared, value.offset, value.array.strides))
            waiting += [value.record] * bool(value.record)
        elif isinstance(value, Bag):
            words.append(ascii(value.contents))
        else:
            words.append(_word(value))
            if callable(value) or hasattr(value, "__members__") or hasattr(type(value), "__members__"):
                yield value
    yield hashlib.sha256(ascii(words).encode()).hexdigest()


def _word(value: object) -> object:
    try:
        return type(value).__name__, constant_key(value)
    except Opaque:
        return type(value).__name__


def _explained(error: BaseException, plugin: PluginSpec, rate: int) -> BuildError:
    if isinstance(error, BuildError):
        return error
    frames: Sequence[Where] = [
        Where(frame.filename, frame.lineno or 1)
        for frame in traceback.extract_tb(error.__traceback__)
        if not is_ours(frame.filename) and not frame.filename.startswith("<")
    ]
    own = [each for each in frames if "/lib/python" not in each.file or each.file == plugin.where.file]
    remedy = f"This happened while __init__ ran as ordinary Python, at {rate} Hz; correct that line."
    if plugin.sample_rates and rate != plugin.sample_rates[0]:
        remedy = (
            f"This happened while __init__ ran at {rate} Hz. Correct that line, or take the rate from sample_rates=."
        )
    return BuildError(f"{type(error).__name__}: {error}", own[-1] if own else plugin.where, remedy)
