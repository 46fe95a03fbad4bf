"""A DSSI host's audio duties, in native code, for offline and live use alike."""

from typing import cast

from numdssi import abi
from numdssi._model.surroundings import Position
from numdssi._runtime import sending, transport
from numdssi._runtime.native import Ptr, address, f32, libc, native, sizeof

from . import messages as midi
from .engine import BLOCK, FINE, FIRST_NRPN, FIRST_PAIR, MOST_SENT, Channel, Unit
from .messages import Message

BANK_MSB, BANK_LSB, ENTRY_MSB, ENTRY_LSB, NRPN_LSB, NRPN_MSB, RPN_LSB, RPN_MSB = 0, 32, 6, 38, 98, 99, 100, 101


@native
def is_routed(unit: Unit, controller: int) -> bool:
    for index in range(unit.route_count):  # noqa: SIM110
        if unit.routes[index].controller == controller:
            return True
    return False


@native
def move_ports(unit: Unit, controller: int, value: int) -> bool:
    for index in range(unit.route_count):
        route = unit.routes[index]
        if route.controller == controller:
            unit.values[route.port] = route.scale[value]
    return is_routed(unit, controller)


@native
def starts_block(unit: Unit, message: Message) -> bool:
    """Whether a message may change ports or the program, which DSSI allows only between blocks."""
    if message.status & 0xF0 == midi.CONTROLLER:
        is_fine = FINE < message.first < 2 * FINE and is_routed(unit, message.first - FINE)
        return (
            is_fine
            or is_routed(unit, message.first)
            or (unit.route_count > 0 and message.first in (ENTRY_MSB, ENTRY_LSB))
        )
    return message.status < midi.NOTE_OFF or message.status & 0xF0 == midi.PROGRAM_CHANGE


@native
def select(unit: Unit, bank: int, program: int) -> None:
    if unit.select_program:
        unit.select_program(unit.handle, bank, program)
        unit.bank, unit.program = bank, program


@native
def take_controller(unit: Unit, channel: Channel, number: int, value: int) -> bool:
    """Act on a controller, and say whether it was the host's own, which the plugin must not see."""
    if number in (BANK_MSB, BANK_LSB):
        channel.bank = value << 7 | channel.bank & 0x7F if number == BANK_MSB else channel.bank & 0x3F80 | value
        return True
    if number in (NRPN_MSB, NRPN_LSB):
        channel.parameter = (
            value << 7 | channel.parameter & 0x7F if number == NRPN_MSB else channel.parameter & 0x3F80 | value
        )
        channel.is_nrpn = 1
    elif number in (RPN_MSB, RPN_LSB):
        channel.is_nrpn = 0
    elif number in (ENTRY_MSB, ENTRY_LSB) and channel.is_nrpn:
        # Until its fine half comes, the coarse half stands in for it, so that 127 alone reaches the top.
        channel.entry = value << 7 | value if number == ENTRY_MSB else channel.entry & 0x3F80 | value
        if move_ports(unit, FIRST_NRPN + channel.parameter, channel.entry):
            return True
    if move_ports(unit, number, value):
        if number < FINE:
            channel.coarse[number] = value + 1
        return True
    if FINE < number < 2 * FINE and channel.coarse[number - FINE]:
        move_ports(unit, FIRST_PAIR + number - FINE, (int(channel.coarse[number - FINE]) - 1) << 7 | value)
    return False


@native
def queue(unit: Unit, message: Message, frame: int) -> None:
    kind, first, second = message.status & 0xF0, message.first, message.second
    event = unit.events[unit.event_count]
    unit.event_count += 1
    libc.memset(event, 0, sizeof(abi.snd_seq_event_t))
    event.time.tick = frame
    event.data.note.channel = message.status & 0x0F
    if kind <= midi.KEY_PRESSURE:
        event.data.note.note, event.data.note.velocity = first, second
        if kind == midi.KEY_PRESSURE:
            event.type = abi.SND_SEQ_EVENT_KEYPRESS
        else:
            event.type = abi.SND_SEQ_EVENT_NOTEON if kind == midi.NOTE_ON and second else abi.SND_SEQ_EVENT_NOTEOFF
    elif kind == midi.CONTROLLER:
        event.type, event.data.control.param, event.data.control.value = abi.SND_SEQ_EVENT_CONTROLLER, first, second
    elif kind == midi.CHANNEL_PRESSURE:
        event.type, event.data.control.value = abi.SND_SEQ_EVENT_CHANPRESS, first
    else:
        event.type, event.data.control.value = abi.SND_SEQ_EVENT_PITCHBEND, (second << 7 | first) - 8192


@native
def take(unit: Unit, message: Message, frame: int) -> None:
    kind, channel = message.status & 0xF0, unit.channels[message.status & 0x0F]
    if message.status == midi.SET_CONTROL:
        unit.values[message.first] = message.value
    elif message.status == midi.SELECT_PROGRAM:
        select(unit, message.first, message.second)
    elif message.status == midi.LOCATE:
        unit.position[0] = cast(Position, message.first)
        transport.settle(unit.position, unit.sample_rate)
    elif kind == midi.PROGRAM_CHANGE:
        select(unit, channel.bank, message.first)
    elif kind != midi.CONTROLLER or not take_controller(unit, channel, message.first, message.second):
        queue(unit, message, frame)


@native
def copy(target: Ptr[f32], target_step: int, source: Ptr[f32], source_step: int, frames: int) -> None:
    if target_step == 1 and source_step == 1:
        libc.memcpy(target, source, 4 * frames)
    elif target_step == 1 and source_step == 2:  # a known step makes vector code
        for i in range(frames):
            target[i] = source[2 * i]
    else:
        for i in range(frames):
            target[i * target_step] = source[i * source_step]


@native
def run_block(unit: Unit, start: int, frames: int) -> None:
    for row in range(unit.inputs):
        copy(unit.buffers + row * BLOCK, 1, unit.ends[row] + start * unit.input_step, unit.input_step, frames)
    if unit.run_synth:
        unit.run_synth(unit.handle, frames, unit.events, unit.event_count)
    elif unit.run_multiple_synths:
        unit.run_multiple_synths(1, address(unit.handle), frames, address(unit.events), address(unit.event_count))
    else:
        unit.run(unit.handle, frames)
    for row in range(unit.inputs, unit.inputs + unit.outputs):
        copy(unit.ends[row] + start * unit.output_step, unit.output_step, unit.buffers + row * BLOCK, 1, frames)


@native
def keep_sent(unit: Unit, frame: int, message: int) -> bool:
    if unit.sent_count == MOST_SENT:
        return False
    unit.sent[unit.sent_count] = frame << 32 | message
    unit.sent_count += 1
    return True


@native
def fault_count(unit: Unit) -> int:
    return unit.faults(unit.handle) if unit.faults else 0


@native(inline=False)
def run_in_surroundings(unit: Unit, start: int, frames: int) -> None:
    faults = fault_count(unit)
    unit.surroundings.position[0] = unit.position
    if unit.sent:
        unit.outlet.send, unit.outlet.context = keep_sent, unit
    if unit.outlet:
        sending.begin(
            unit.outlet, unit.surroundings, start, unit.bypass_port >= 0 and unit.values[unit.bypass_port] > 0
        )
    run_block(unit, start, frames)
    if unit.outlet:
        sending.collect(unit.outlet, unit.surroundings, start, frames, fault_count(unit) != faults)
    transport.advance(unit.position, unit.sample_rate, frames)


@native(export="process")
def process(unit: Unit, frames: int, messages: Ptr[Message], count: int) -> None:
    """Run any number of frames. The messages are in order and within them, and `unit.events` has room for all."""
    start, taken = 0, 0
    while start < frames:
        end, last = min(start + BLOCK, frames), taken
        while last < count and messages[last].frame < end:
            if messages[last].frame > start and starts_block(unit, messages[last]):
                end = messages[last].frame
            last += 1
        unit.event_count = 0
        while taken < count and messages[taken].frame < end:
            take(unit, messages[taken], messages[taken].frame - start)
            taken += 1
        if unit.surroundings:
            run_in_surroundings(unit, start, end - start)
        else:
            run_block(unit, start, end - start)
        start = end
