"""A plugin that is sounding in JACK. Everything here is for the main thread."""

import contextlib
import ctypes
import dataclasses
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from numdssi import __version__
from numdssi._model import manifests, segments
from numdssi._model.errors import Error
from numdssi._model.spec import Port, PortKind

from ..host import engine, messages
from ..host.controls import ProgramName, describe_value, to_number
from ..host.hosted import Hosted, Settings, apply_configuration
from ..host.midi_files import data_bytes_of
from ..host.plugin import Plugin
from ..host.rendering import Wiring
from . import jack, loops, records

FADE_SECONDS = 0.05
_PATIENCE_SECONDS = 5.0
_CALLS = ("offer", "send", "set_port_counts", "on_period", "on_xrun", "on_shutdown")


class _Rack:
    """The copies of one build, and the memory that the callback uses for them."""

    def __init__(self, plugin: Plugin, looped: loops.Loops, inputs: np.ndarray, settings: Settings) -> None:
        self.looped, clip, score = looped, looped.clip, looped.score
        wiring = Wiring() if clip is None else Wiring.of(plugin, len(clip))
        self.inputs = len(plugin.numbers_of(PortKind.AUDIO_IN)) if clip is None else len(clip)
        self.channels = wiring.copies * len(plugin.numbers_of(PortKind.AUDIO_OUT))
        if max(self.inputs, self.channels) > records.MAX_CHANNELS:
            raise Error(
                f"{plugin.info.label} needs more than {records.MAX_CHANNELS} channels, the limit for playing live"
            )
        with contextlib.ExitStack() as stack:
            self.copies = [
                stack.enter_context(contextlib.closing(Hosted(plugin, looped.sample_rate, settings)))
                for _ in range(wiring.copies)
            ]
            self.close = stack.pop_all().close
        self._outputs = np.full((self.channels, engine.BLOCK), 0, np.float32)
        sources = wiring.shares(inputs[: self.inputs])
        for hosted, rows, into in zip(self.copies, sources, wiring.shares(self._outputs), strict=True):
            hosted.route(rows, into)
            hosted.reserve(records.REPLAYED + records.BATCH)
        self._units = (ctypes.POINTER(engine.Unit) * wiring.copies)(
            *(ctypes.pointer(each.unit) for each in self.copies)
        )
        self.record = records.Rack(units=self._units, unit_count=wiring.copies, channels=self.channels)
        engine.point(self.record, "outputs", self._outputs.ctypes.data)
        if clip is not None:
            self.record.clip.count, self.record.clip.frames = clip.shape
            engine.point(self.record.clip, "samples", clip.ctypes.data)
        if score is not None:
            self.record.score.count, self.record.score.frames = len(score[0]), score[1]
            engine.point(self.record.score, "messages", score[0].ctypes.data)


def _fitted(looped: loops.Loops, plugin: Plugin) -> loops.Loops:
    if looped.clip is None or not Wiring.of(plugin, len(looped.clip)).mixes_down:
        return looped
    return dataclasses.replace(looped, clip=looped.clip.mean(axis=0, keepdims=True))


class Live:
    def __init__(
        self,
        client: jack.Client,
        plugin: Plugin,
        settings: Settings,
        looped: loops.Loops | None = None,
        connects: bool = True,
    ) -> None:
        self._client, self._connects = client, connects
        looped = _fitted(looped or loops.Loops(client.sample_rate), plugin)
        self._inputs = np.full((records.MAX_CHANNELS, engine.BLOCK), 0, np.float32)
        self._rack = _Rack(plugin, looped, self._inputs, settings)
        self._racks = [self._rack]  # all that the callback may still be using
        self._pinned = set(self._hosted.chosen)
        self._told = {"bad_samples": 0, "xruns": 0}
        self._faults: set[str] = set()
        self._calls = dict(zip(_CALLS, engine.native_functions(f"{__package__}.callback", *_CALLS), strict=True))
        self._player = self._make_player()
        try:
            client.start(ctypes.addressof(self._player), *(self._calls[name] for name in _CALLS[-3:]))
            self._add_ports()
            for source in client.physical(jack.MIDI, jack.OUTPUT) if connects else ():
                client.connect(source, self._player.midi_port)
            self._call("offer", ctypes.addressof(self._rack.record))
        except BaseException:
            self.close()
            raise

    def _make_player(self) -> records.Player:
        player = records.Player(fade_frames=max(1, round(FADE_SECONDS * self.sample_rate)))
        player.client = self._client.pointer
        player.midi_port = self._client.register("midi_in", jack.MIDI, jack.INPUT)
        functions = {
            "get_buffer": "port_get_buffer",
            "count_events": "midi_get_event_count",
            "get_event": "midi_event_get",
            "clear_events": "midi_clear_buffer",
            "write_event": "midi_event_write",
            "query_transport": "transport_query",
        }
        for field, function in functions.items():
            engine.point(player, field, self._client.address_of(function))
        engine.point(player, "inputs", self._inputs.ctypes.data)
        return player

    def _call(self, name: str, *arguments: int) -> int:
        prototype = ctypes.CFUNCTYPE(ctypes.c_int, *[ctypes.c_int64] * (1 + len(arguments)))
        return int(prototype(self._calls[name])(ctypes.addressof(self._player), *arguments))

    def _add_ports(self) -> None:
        """Ports are never taken away, so connections last through every build."""
        player, speakers = self._player, self._client.physical(jack.AUDIO, jack.INPUT) if self._connects else []
        wanted = self._rack.inputs if self._rack.looped.clip is None else 0
        inputs = range(player.input_count, max(player.input_count, wanted))
        outputs = range(player.output_count, max(player.output_count, self._rack.channels, 2))
        for index in inputs:
            player.input_ports[index] = self._client.register(f"in_{index + 1}", jack.AUDIO, jack.INPUT)
        for index in outputs:
            player.output_ports[index] = self._client.register(f"out_{index + 1}", jack.AUDIO, jack.OUTPUT)
        if self.info.sends_midi and not player.midi_out_port:
            player.midi_out_port = self._client.register("midi_out", jack.MIDI, jack.OUTPUT)
        self._call("set_port_counts", inputs.stop, outputs.stop)
        for index, speaker in zip(outputs, speakers[outputs.start :], strict=False):
            self._client.connect(player.output_ports[index], speaker)

    @property
    def _hosted(self) -> Hosted:
        return self._rack.copies[0]

    @property
    def sample_rate(self) -> int:
        return self._rack.looped.sample_rate

    @property
    def info(self) -> manifests.PluginInfo:
        return self._hosted.plugin.info

    @property
    def path(self) -> Path | None:
        return self._hosted.plugin.path

    @property
    def manifest(self) -> bytes | None:
        """None for a plugin that numdssi did not build."""
        plugin = self._hosted.plugin
        described = manifests.Manifest(manifests.VERSION, __version__, plugin.levels, (plugin.info,))
        return manifests.dumps(described) if plugin.is_ours else None

    @property
    def has_inputs(self) -> bool:
        """Whether there are JACK ports for audio to come in by."""
        return bool(self._player.input_count)

    @property
    def controls(self) -> tuple[Port, ...]:
        return self._hosted.control_ports

    @property
    def configuration(self) -> dict[str, str]:
        return dict(self._hosted.configuration)

    @property
    def programs(self) -> tuple[ProgramName, ...]:
        return self._hosted.programs

    @property
    def program(self) -> tuple[int, int] | None:
        program = self._hosted.program
        return program and program[:2]

    def value(self, port: int) -> float:
        return float(self._hosted.values[port])

    def set_value(self, port: int, value: float) -> None:
        self._pinned.add(port)
        for hosted in self._rack.copies:
            hosted.values[port] = value

    def configure(self, key: str, value: str) -> str | None:
        """Returns the plugin's complaint, if it has one."""
        try:
            if key.partition(" ")[0] in (segments.ATTACH_KEY, segments.DETACH_KEY):  # for one instance, and only once
                apply_configuration(self._hosted.handle, key, value)
            else:
                for hosted in self._rack.copies:
                    hosted.configure(key, value)
        except Error as error:
            return error.cause
        return None

    def select_program(self, bank: int, program: int) -> None:
        self._pinned.clear()
        self._send(messages.SELECT_PROGRAM, bank, program)
        self._wait(lambda: self._player.read == self._player.written)
        periods = self._player.periods
        self._wait(lambda: self._player.periods > periods)  # by when the controls have the program's values

    def send_midi(self, data: bytes) -> None:
        if data and 0x80 <= data[0] < 0xF0 and len(data) > data_bytes_of(data[0]):
            self._send(data[0], data[1] & 127, data[2] & 127 if data_bytes_of(data[0]) == 2 else 0)

    def _send(self, status: int, first: int, second: int) -> None:
        message = messages.Message(0, first, second, status)
        self._wait(lambda: self._call("send", ctypes.addressof(message)))

    def _wait(self, is_done: Callable[[], object]) -> None:
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while not is_done():
            self.check_server()
            if time.monotonic() > deadline:
                raise Stopped("the sound has stopped: the plugin may be in an endless loop")
            time.sleep(0.002)

    def check_server(self) -> None:
        if self._player.has_ended:
            raise Stopped("the JACK server has gone")

    def follow_rate(self) -> list[str] | None:
        """If the server has changed its rate, make the plugin and the loops again, and return `replace`'s remarks."""
        rate, looped, plugin = self._client.sample_rate, self._rack.looped, self._hosted.plugin
        if rate in (0, self.sample_rate):
            return None
        try:
            return self.replace(plugin, _fitted(loops.load(rate, looped.path, looped.midi), plugin))
        except Error as error:  # playing on would be out of tune
            raise Stopped(
                f"the server has changed to {rate} Hz, and {error.cause}", error.where, error.remedy
            ) from None

    def replace(self, plugin: Plugin, looped: loops.Loops | None = None) -> list[str]:
        """Cross-fade to a new build, which takes over the settings. Returns remarks on any that it could not take."""
        old, remarks = self._hosted, list[str]()
        rack = _Rack(plugin, looped or self._rack.looped, self._inputs, Settings())
        self._racks.append(rack)
        for key, text in old.configuration.items():
            try:
                for hosted in rack.copies:
                    hosted.configure(key, text)
            except Error as error:
                remarks.append(f"{error.cause}, so that key is dropped")
        new = rack.copies[0]
        program = next((each for each in new.programs if each[:2] == self.program), None)
        kept = {}
        for port, value in self._moved_controls(new):
            try:
                kept[port.index] = to_number(port, value)
            except Error as error:
                remarks.append(f"{error.cause}, so it is back at its default")
        for hosted in rack.copies:
            if program:
                hosted.select_program(program)
            hosted.values[list(kept)] = list(kept.values())
        self._swap(rack)
        self._pinned, self._faults = set(kept), set()
        return remarks

    def _moved_controls(self, new: Hosted) -> Iterator[tuple[Port, float | str]]:
        """Ports of a new build, with the values that they were given in this one. The rest take their new defaults."""
        old, successors = self._hosted, {port.attribute: port for port in new.control_ports}
        resting = self._resting_values(old)
        for port in old.control_ports:
            value, successor = float(old.values[port.index]), successors.get(port.attribute)
            if successor and (port.index in self._pinned or value != resting[port.index]):
                is_named = port.choices and successor.choices
                yield (
                    successor,
                    describe_value(port, value) if is_named else min(max(value, successor.low), successor.high),
                )

    @staticmethod
    def _resting_values(hosted: Hosted) -> np.ndarray:
        values = np.array([port.default for port in hosted.ports], np.float32)
        for each in hosted.plugin.info.programs:
            if hosted.program and (each.bank, each.program) == hosted.program[:2]:
                values[list(each.values)] = list(each.values.values())
        return values

    def _swap(self, rack: _Rack) -> None:
        self._wait(lambda: not self._player.offered)
        retired, old, self._rack = self._player.retired, self._rack, rack
        self._add_ports()
        self._call("offer", ctypes.addressof(rack.record))
        self._wait(lambda: self._player.retired > retired)
        self._racks.remove(old)
        old.close()

    def troubles(self) -> list[str]:
        """What has gone wrong since this was last asked."""
        faults = {fault for hosted in self._rack.copies for fault in hosted.handle.new_faults()} - self._faults
        self._faults |= faults
        found = [f"{fault} (each block with this fault is silent)" for fault in sorted(faults)]
        texts = {
            "bad_samples": "samples were NaN or far too loud, and were muted",
            "xruns": "periods were late (xruns)",
        }
        for counter, text in texts.items():
            told, self._told[counter] = self._told[counter], getattr(self._player, counter)
            found += [f"{self._told[counter] - told} {text}"] * (self._told[counter] > told)
        return found

    def close(self) -> None:
        if self._player.midi_out_port and self._client.pointer:
            self._player.is_ending, periods = 1, self._player.periods
            with contextlib.suppress(Stopped):  # for the releases to be sent, and read
                self._wait(lambda: self._player.periods > periods + 2)
        self._client.close()  # first, so that the callback has stopped
        for rack in self._racks:
            rack.close()


class Stopped(Error):
    """The callback no longer runs."""
