"""JACK's callbacks, and the calls by which Python hands things to them. All of it is native code."""

from typing import cast

from numdssi._runtime.native import (
    NULL,
    Address,
    Ptr,
    atomic_add,
    atomic_exchange,
    atomic_load,
    atomic_store,
    f32,
    i32,
    libc,
    native,
    stack,
    u32,
)

from ..host import engine_code
from ..host import messages as midi
from ..host.engine import BLOCK
from ..host.messages import Message
from . import surroundings
from .records import BATCH, REPLAYED, RING, JackMidiEvent, Loop, Player, Rack

_LOUDEST = 16.0  # 24 dB over full scale, past which a sample is muted
_UNREPLAYED = (0, 32, 6, 38, 96, 97, 98, 99, 100, 101)  # they mean something only in sequence


@native(export="offer")
def offer(player: Player, rack: Rack) -> None:
    atomic_store(player.offered, rack)


@native(export="send")
def send(player: Player, message: Message) -> i32:
    if player.written - atomic_load(player.read) == RING:
        return 0
    player.ring[player.written % RING] = message
    atomic_add(player.written, 1)
    return 1


@native(export="set_port_counts")
def set_port_counts(player: Player, inputs: int, outputs: int) -> None:
    atomic_store(player.input_count, inputs)
    atomic_store(player.output_count, outputs)


@native(export="on_xrun")
def on_xrun(player: Player) -> i32:
    atomic_add(player.xruns, 1)
    return 0


@native(export="on_shutdown")
def on_shutdown(player: Player) -> None:
    atomic_store(player.has_ended, 1)


@native
def add(player: Player, frame: int, status: int, first: int, second: int) -> None:
    """Put a message in the batch, in order of time."""
    if player.batch_count < BATCH:
        batch, place = player.batch + REPLAYED, player.batch_count
        while place and batch[place - 1].frame > frame:
            batch[place] = batch[place - 1]
            place -= 1
        batch[place].frame, batch[place].status, batch[place].first, batch[place].second = frame, status, first, second
        player.batch_count += 1


@native
def add_from_python(player: Player) -> None:
    while player.read < atomic_load(player.written):
        message = player.ring[player.read % RING]
        add(player, 0, message.status, message.first, message.second)
        atomic_add(player.read, 1)


@native
def add_from_jack(player: Player, events: Address, start: int, frames: int) -> None:
    event = cast(JackMidiEvent, stack(JackMidiEvent))
    for index in range(player.count_events(events)):
        if player.get_event(event, events, index) == 0 and start <= event.time < start + frames and event.size >= 2:
            status = event.buffer[0]
            is_short = midi.PROGRAM_CHANGE <= status < midi.PITCH_BEND
            if midi.NOTE_OFF <= status < 0xF0 and (is_short or event.size >= 3):
                add(player, event.time - start, status, event.buffer[1] & 127, 0 if is_short else event.buffer[2] & 127)


@native
def add_from_score(player: Player, score: Loop, frames: int) -> None:
    """The score's `position` is that of this block's start, which is negative once the score has been rewound."""
    while score.count and player.batch_count < BATCH // 2:
        if score.next == score.count:
            score.next, score.position = 0, score.position - score.frames
        message = score.messages[score.next]
        if message.frame >= score.position + frames:
            break
        add(player, max(message.frame - score.position, 0), message.status, message.first, message.second)
        score.next += 1
    score.position += frames


@native
def follow_keyboards(player: Player) -> None:
    for index in range(player.batch_count):
        message = player.batch[REPLAYED + index]
        kind, keyboard = message.status & 0xF0, player.keyboards[message.status & 15]
        if kind in (midi.NOTE_ON, midi.NOTE_OFF):
            keyboard.velocities[message.first] = message.second if kind == midi.NOTE_ON else 0
        elif kind == midi.PITCH_BEND:
            keyboard.bend = 1 + (message.second << 7 | message.first)
        elif kind == midi.CONTROLLER and message.first < midi.ALL_SOUND_OFF:
            keyboard.controllers[message.first] = 1 + message.second
        elif kind == midi.CONTROLLER and message.first in (midi.ALL_SOUND_OFF, midi.ALL_NOTES_OFF):
            libc.memset(keyboard.velocities, 0, 128)


@native
def prepend(player: Player, count: int, status: int, first: int, second: int) -> int:
    message = player.batch[REPLAYED - 1 - count]
    message.frame, message.status, message.first, message.second = 0, status, first, second
    return count + 1


@native
def replay_keyboards(player: Player, rack: Rack) -> int:
    """Put what is held down in front of the batch, so that a new build sounds at once. Returns how many messages."""
    count = 0
    for channel in range(16):
        keyboard = player.keyboards[channel]
        for note in range(128):
            if keyboard.velocities[note]:
                count = prepend(player, count, midi.NOTE_ON | channel, note, keyboard.velocities[note])
        for number in range(128):
            # A controller that moves a port is left out, as the port's value has been carried over.
            is_kept = number not in _UNREPLAYED and not engine_code.is_routed(rack.units[0], number)
            if keyboard.controllers[number] and is_kept:
                count = prepend(player, count, midi.CONTROLLER | channel, number, keyboard.controllers[number] - 1)
        if keyboard.bend:
            count = prepend(player, count, midi.PITCH_BEND | channel, keyboard.bend - 1 & 127, keyboard.bend - 1 >> 7)
    return count


@native
def read_inputs(player: Player, period: int, start: int, frames: int) -> None:
    clip = player.clip
    if clip.frames:
        for channel in range(clip.count):
            for i in range(frames):
                player.inputs[channel * BLOCK + i] = clip.samples[
                    channel * clip.frames + (clip.position + i) % clip.frames
                ]
        clip.position = (clip.position + frames) % clip.frames
    for channel in range(atomic_load(player.input_count)):
        samples = cast(Ptr[f32], player.get_buffer(player.input_ports[channel], period))
        libc.memcpy(player.inputs + channel * BLOCK, samples + start, 4 * frames)


@native
def run_rack(player: Player, rack: Rack, start: int, frames: int, replayed: int) -> None:
    surroundings.prepare(player, rack, start)
    for index in range(rack.unit_count):
        engine_code.process(
            rack.units[index], frames, player.batch + (REPLAYED - replayed), replayed + player.batch_count
        )
    for channel in range(rack.channels):
        samples = rack.outputs + channel * BLOCK
        for i in range(frames):
            if not abs(samples[i]) <= _LOUDEST:
                samples[i] = 0.0
                player.bad_samples += 1


@native(inline=True)
def sample_of(rack: Rack, channel: int, i: int) -> f32:
    """A mono plugin sounds on every output."""
    if not rack or (channel >= rack.channels and rack.channels != 1):
        return 0.0
    return rack.outputs[min(channel, rack.channels - 1) * BLOCK + i]


@native
def write_outputs(player: Player, period: int, start: int, frames: int) -> None:
    for channel in range(atomic_load(player.output_count)):
        samples = cast(Ptr[f32], player.get_buffer(player.output_ports[channel], period)) + start
        for i in range(frames):
            samples[i] = sample_of(player.current, channel, i)
        for i in range(min(frames, player.fade_left)):  # linear, as the two builds mostly make the same sound
            share = f32(player.fade_left - i) / player.fade_frames
            samples[i] += share * (sample_of(player.fading, channel, i) - samples[i])


@native
def take_over(loop: Loop, successor: Loop) -> None:
    """Go on from the same place in the same loop, which may have been made for another sample rate."""
    if loop.frames and loop.frames != successor.frames:
        loop.position = int(loop.position / loop.frames * successor.frames)
    loop.samples, loop.messages = successor.samples, successor.messages
    loop.count, loop.frames = successor.count, successor.frames


@native
def play_block(player: Player, period: int, start: int, frames: int) -> None:
    replayed = 0
    if not player.fading and atomic_load(player.offered):
        player.fading, player.current = player.current, atomic_exchange(player.offered, NULL)
        player.fade_left = player.fade_frames if player.fading else 0
        take_over(player.clip, player.current.clip)
        take_over(player.score, player.current.score)
        replayed = replay_keyboards(player, player.current)
    if player.current:
        player.batch_count = 0
        add_from_python(player)
        add_from_score(player, player.score, frames)
        add_from_jack(player, player.get_buffer(player.midi_port, period), start, frames)
        follow_keyboards(player)
        read_inputs(player, period, start, frames)
        run_rack(player, player.current, start, frames, replayed)
    if player.fading:
        run_rack(player, player.fading, start, frames, 0)
    write_outputs(player, period, start, frames)
    player.fade_left = max(player.fade_left - frames, 0)
    if player.fading and not player.fade_left:
        player.fading = NULL
        atomic_add(player.retired, 1)


@native(export="on_period")
def on_period(period: u32, player: Player) -> i32:
    surroundings.begin_period(player, period)
    for start in range(0, period, BLOCK):
        play_block(player, period, start, min(period - start, BLOCK))
    atomic_add(player.periods, 1)
    return 0
