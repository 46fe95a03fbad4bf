"""JACK's transport and MIDI output, for the process callback."""

import math

from numdssi._runtime import sending, transport
from numdssi._runtime.native import NULL, atomic_load, native, stack, u8

from .records import JackPosition, Player, Rack

_ROLLING = 1
_HAS_BARS = 0x10


@native
def _send(player: Player, frame: int, message: int) -> bool:
    data = stack(u8, 3)
    data[0], data[1], data[2] = message >> 16, message >> 8, message
    size = 2 if message >> 20 == 0xD else 3
    return player.midi_out and player.write_event(player.midi_out, player.block_start + frame, data, size) == 0


@native
def _locate(player: Player, sample_rate: int) -> None:
    """With no client to count the bars, they are of 4/4 at 120."""
    found, position = stack(JackPosition), player.position
    transport.stop(position)
    position.speed = player.query_transport(player.client, found) == _ROLLING
    position.frame, position.beat = found.frame, math.nan
    if found.valid & _HAS_BARS and found.beat_type >= 1 and found.ticks_per_beat > 0:
        quarters = 4 / float(found.beat_type)
        position.beats_per_bar, position.beat_unit = int(found.beats_per_bar + 0.5), int(found.beat_type + 0.5)
        position.bar_start = (found.bar - 1) * quarters * found.beats_per_bar
        position.beat = position.bar_start + (found.beat - 1 + found.tick / found.ticks_per_beat) * quarters
        position.bpm = found.beats_per_minute * quarters
    transport.settle(position, sample_rate)


@native
def begin_period(player: Player, period: int) -> None:
    port = atomic_load(player.midi_out_port)
    player.midi_out = player.get_buffer(port, period) if port else NULL
    player.outlet.send, player.outlet.context = _send, player
    if port:
        player.clear_events(player.midi_out)


@native
def prepare(player: Player, rack: Rack, start: int) -> None:
    """For the block at `start`. Only the first copy of the present build is heard, until the end is near."""
    first = rack.units[0]
    is_heard = rack == player.current and not atomic_load(player.is_ending)
    sends = is_heard and player.midi_out and first.surroundings and first.surroundings.outbox.room > 0
    player.block_start = start
    if rack == player.current and player.midi_out and not sends:
        sending.release_all(player.outlet, 0)
    if first.surroundings:
        _locate(player, first.sample_rate)
        transport.advance(player.position, first.sample_rate, start)
    for index in range(rack.unit_count if first.surroundings else 0):
        unit = rack.units[index]
        unit.position[0] = player.position
        unit.sent, unit.outlet = NULL, player.outlet if sends and not index else NULL
