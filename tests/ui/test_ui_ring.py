"""The ring and segments, between a client and a built library."""

import contextlib
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.building import built
from support.jack import wait_until

import numdssi
from numdssi._model.segments import Offer
from numdssi.ui import Client, Ring, RingReader, _ring

COUNTER = """
    from numdssi.ui import Ring

    @numdssi.plugin(label="counter")
    class Counter:
        up = numdssi.AudioOut()
        down = numdssi.AudioOut()
        ring: Ring
        count: int

        def shm_attached(self, segment):
            return self.ring.attach(segment)

        def run(self, n):
            for i in range(n):
                self.count = (self.count + 1) & 0xFFFFFF
                self.up[i] = self.count
                self.down[i] = -self.count
            self.ring.write(self.up, self.down)
"""


@pytest.fixture
def pair(host):
    """An instance, and a client whose `configure` calls reach it when `relay` is called."""
    library = built(COUNTER)
    with (
        contextlib.closing(numdssi.load(library)) as instance,
        Client(["w", host.url, str(library), "counter"]) as client,
    ):
        host.meet()

        def relay(to=instance):
            for _, key, value in host.heard():
                to.configure(key, value)

        yield instance, client, relay


def test_a_reader_gets_every_sample_once(pair):
    instance, client, relay = pair
    instance.process(frames=100)
    reader = RingReader(client, 5000, channels=2)
    assert not reader.is_attached and reader.read().shape == (2, 0) and not reader.latest().any()
    relay()
    assert reader.is_attached
    for frames in (1, 1023, 5000, 77, *[4999] * 20):
        written = instance.process(frames=frames)
        np.testing.assert_array_equal(reader.read(), written)
        np.testing.assert_array_equal(reader.latest()[:, -frames:], written)
    written = instance.process(frames=100000)
    np.testing.assert_array_equal(reader.read(), written[:, -5000:])


def test_no_frame_is_torn_while_the_writer_laps_the_reader(pair, monkeypatch):
    instance, client, relay = pair
    monkeypatch.setattr(_ring, "_SPARE_FRAMES", 1500)
    reader, is_over = RingReader(client, 30000, channels=2), threading.Event()
    relay()
    instance.process(frames=40000)
    assert reader.latest().all()

    def play():
        while not is_over.is_set():
            instance.process(frames=400000)

    player = threading.Thread(target=play)
    player.start()
    whole, spoilt, deadline = 0, 0, time.monotonic() + 60
    try:
        while min(whole, spoilt) < 100:
            assert time.monotonic() < deadline, (whole, spoilt)
            before = int(reader._header[_ring._FINISHED])
            frames = (reader.read(), reader.latest())
            whole += frames[0].shape[1] > 0
            spoilt += int(reader._header[_ring._FINISHED]) - before > 1500
            for up, down in frames:
                assert (np.diff(up.astype(np.int32)) & 0xFFFFFF == 1).all() and (up == -down).all()
    finally:
        is_over.set()
        player.join()


class Alone:
    """A client and a segment in one, for a ring that runs as plain Python."""

    state = "attached"

    def attach(self, size, name, contents):
        self.offer = Offer(size)
        self.offer.view()[: len(contents)] = list(contents)
        self.view = self.offer.view
        return self


@given(st.lists(st.integers(0, 40), max_size=12), st.integers(0, 40))
def test_a_write_during_a_copy_is_never_seen(lengths, intruding):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_ring, "_SPARE_FRAMES", 8)
        ring, reader = Ring(), RingReader(client := Alone(), 16)
    assert ring.attach(client.offer)
    numbers = np.arange(1, 1000, dtype=np.float32)
    for start, length in zip(np.cumsum([0, *lengths]), lengths, strict=False):
        ring.write(numbers[start : start + length])
    total, interruptions = sum(lengths), [numbers[sum(lengths) :][:intruding]]
    reader._fence = lambda: interruptions and ring.write(interruptions.pop())
    assert reader.read()[0].tolist() == numbers[max(0, total - 16, total + intruding - 24) : total].tolist()
    assert reader.latest()[0].tolist() == [*[0] * 16, *numbers[: total + intruding]][-16:]
    client.offer.close()


def test_channels_that_one_side_lacks(pair):
    instance, client, relay = pair
    for channels in (1, 3):
        reader = RingReader(client, 64, channels)
        relay()
        expected = np.vstack([instance.process(frames=64), np.zeros(64)])
        np.testing.assert_array_equal(reader.read(), expected[:channels])


def test_a_segments_states_are_reported(pair):
    instance, client, relay = pair
    states = []
    client.on("segment", lambda segment: states.append((segment.name, segment.state)))
    reader = RingReader(client, 64, name="ring")
    relay()
    client.attach(4096, "not a ring")
    with pytest.raises(numdssi.Error, match="refused"):
        relay()
    client.poll()
    instance.process(frames=64)
    reader.close()
    relay()
    client.poll()
    assert states == [("ring", "attached"), ("not a ring", "refused"), ("ring", "detached")]
    assert reader.latest()[0, -1] == 64
    assert instance.process(frames=64)[0, -1] == 128 and reader.latest()[0, -1] == 64


def test_a_window_that_scribbles_on_the_header_does_not_disturb_the_sound(pair):
    instance, client, relay = pair
    reader = RingReader(client, 64)
    relay()
    reader._header[:] = -(2**62)
    assert instance.process(frames=64)[0].tolist() == list(range(1, 65))


def test_a_reader_finds_an_instance_that_replaces_the_first(pair):
    instance, client, relay = pair
    reader = RingReader(client, 64)
    relay()
    instance.close()
    with contextlib.closing(numdssi.load(built(COUNTER))) as second:
        wait_until(lambda: (relay(second), second.process(frames=64), reader.latest())[2].any())


def test_a_ring_needs_a_size(client):
    with pytest.raises(numdssi.Error, match="cannot have 0.5 frames"):
        RingReader(client, 0.5)


def test_a_plugin_imports_the_ring_without_osc_or_qt():
    code = """if True:
        import sys
        sys.modules.update(pythonosc=None, PySide6=None, numba=None)
        import numdssi
        from numdssi.ui import Ring, WindowScript
        try:
            from numdssi.ui import Client
        except numdssi.Error as error:
            print(error)
    """
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "pip install 'numdssi[osc]'" in done.stdout, done.stderr
