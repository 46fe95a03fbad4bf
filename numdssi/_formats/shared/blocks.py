"""One audio call of the host's, cut wherever a control changes, and the MIDI duties that DSSI gives to hosts.

An adapter calls `begin`; then, in order of time, `take_midi`, or `cut` before it sets a control; then `finish`.
To move the transport it calls `cut`, fills `shell.position`, and calls `transport.settle`. For a plugin that sends
MIDI, it has set `shell.outlet.send` and `context` beforehand.
"""

from numdssi._api.events import EXPRESSION_SCALE, KEY_PRESSURE, NOTE_TUNING
from numdssi._runtime import core, events, sending
from numdssi._runtime.native import native
from numdssi._runtime.records import Instance

from . import shells, stages
from .records import HELD_MESSAGES, Channel, Shell, is_stepped, value_at

_CONTROLLER, _PROGRAM_CHANGE = 0xB0, 0xC0
_BANK_MSB, _BANK_LSB, _ENTRY_MSB, _ENTRY_LSB = 0, 32, 6, 38
_NRPN_LSB, _NRPN_MSB, _RPN_LSB, _RPN_MSB = range(98, 102)
_FINE = 32  # from a controller to its fine half
_WIDEST_TUNING = 128.0


@native(inline=True)
def begin(shell: Shell, instance: Instance, frames: int) -> None:
    shell.block.instance, shell.block.frames, shell.block.done = instance, frames, 0


@native(inline=False)
def _run_until(shell: Shell, frame: int) -> None:
    block = shell.block
    if frame > block.done and stages.are_needed(shell):
        stages.run_until(shell, frame)
    elif frame > block.done:
        core.process(block.instance, block.done, frame - block.done)
        block.done = frame


@native(inline=False)
def _post_held(shell: Shell) -> None:
    block = shell.block
    if events.room(block.instance) < block.held_count * (1 + shell.product.follows_expression):
        _run_until(shell, block.held_frame)
    while stages.are_needed(shell) and stages.next_stop(shell) <= block.held_frame:
        _run_until(shell, stages.next_stop(shell))
    is_passing = shell.outlet and block.frames > 0 and stages.passes_midi(shell)
    if is_passing:
        stages.open_outlet(shell)
    for index in range(block.held_count):
        message, copy = block.held[index], block.instance
        frame, kind = block.held_frame - block.done, message >> 24 & 255
        if is_passing and not kind:
            sending.send(shell.outlet, max(block.held_frame, block.done), message)
        while copy:
            if kind:
                events.post_expression(copy, frame, kind, message >> 16 & 15, message >> 8 & 127, message >> 32)
            else:
                events.post_midi(copy, frame, message >> 16, message >> 8 & 255, message & 255)
            copy = copy.twin
    block.held_count = 0


@native(inline=False)
def cut(shell: Shell, frame: int) -> None:
    """Run all that comes before a frame."""
    block = shell.block
    frame = min(frame, block.frames - 1)
    if block.held_count and block.held_frame < frame:
        _post_held(shell)
    _run_until(shell, frame)


@native(inline=True)
def finish(shell: Shell) -> None:
    block = shell.block
    if block.held_count:
        _post_held(shell)
    if stages.are_needed(shell):
        stages.run_until(shell, block.frames)
    else:
        core.process(block.instance, block.done, block.frames - block.done)


@native(inline=False)
def select(shell: Shell, frame: int, program: int) -> None:
    cut(shell, frame)
    if shells.select(shell.block.instance, program):
        shell.program = shell.selected = program
        shell.block.has_moved = True


@native(inline=False)
def _move(shell: Shell, frame: int, is_nrpn: bool, number: int, share: float) -> bool:
    """Set the controls that a controller is assigned to, and say whether there are any."""
    has_any = False
    for index in range(shell.port_count):
        control = shell.controls[index]
        if number == (control.controllers.nrpn if is_nrpn else control.controllers.cc):
            cut(shell, frame)
            value, low = value_at(control, share), control.port.low
            control.value = low + int(value - low + 0.5) if is_stepped(control.port) else value
            has_any = shell.block.has_moved = True
    return has_any


@native
def _with_half(pair: int, is_coarse: bool, value: int) -> int:
    return value << 7 | pair & 0x7F if is_coarse else pair & 0x3F80 | value


@native
def _take_controller(shell: Shell, frame: int, channel: Channel, number: int, value: int) -> bool:
    """Act on a controller, and say whether it has been used up."""
    if number in (_BANK_MSB, _BANK_LSB):
        channel.bank = _with_half(channel.bank, number == _BANK_MSB, value)
    elif number in (_NRPN_MSB, _NRPN_LSB):
        channel.parameter, channel.is_nrpn = _with_half(channel.parameter, number == _NRPN_MSB, value), True
    elif number in (_RPN_MSB, _RPN_LSB):
        channel.is_nrpn = False
    elif number in (_ENTRY_MSB, _ENTRY_LSB) and channel.is_nrpn:
        # The coarse half fills both until the fine half comes, so that 127 alone reaches the top.
        channel.entry = _with_half(value << 7 if number == _ENTRY_MSB else channel.entry, False, value)
        if _move(shell, frame, True, channel.parameter, channel.entry / 0x3FFF):
            return True
    if _move(shell, frame, False, number, value / 127):
        if number < _FINE:
            channel.coarse[number] = value + 1
        return True
    if _FINE < number < 2 * _FINE and channel.coarse[number - _FINE]:
        _move(shell, frame, False, number - _FINE, ((int(channel.coarse[number - _FINE]) - 1) << 7 | value) / 0x3FFF)
    return False


@native
def _hold(shell: Shell, frame: int, message: int) -> None:
    """The latest frame's messages are held back, as one that follows may yet cut the block at that frame."""
    block = shell.block
    if block.held_count == HELD_MESSAGES or (block.held_count and frame != block.held_frame):
        _post_held(shell)
    block.held[block.held_count], block.held_frame = message, frame
    block.held_count += 1


@native(inline=False)
def take_midi(shell: Shell, frame: int, status: int, first: int, second: int) -> None:
    """For a plugin that takes MIDI. The data bytes are below 128."""
    block, channel = shell.block, shell.channels[status & 15]
    frame = max(min(frame, block.frames - 1), 0)
    if status & 0xF0 == _PROGRAM_CHANGE:
        select(shell, frame, channel.bank << 32 | first)
    elif status & 0xF0 != _CONTROLLER or not _take_controller(shell, frame, channel, first, second):
        _hold(shell, frame, status << 16 | first << 8 | second)


@native(inline=False)
def take_expression(shell: Shell, frame: int, channel: int, key: int, kind: int, value: float) -> None:
    """After the note's note-on: its `NOTE_TUNING` in semitones, or its `NOTE_TIMBRE` or `KEY_PRESSURE` from 0 to 1."""
    if not (0 <= channel < 16 and 0 <= key < 128 and value == value):
        return
    value = min(max(value, -_WIDEST_TUNING), _WIDEST_TUNING) if kind == NOTE_TUNING else min(max(value, 0.0), 1.0)
    if kind == KEY_PRESSURE:
        take_midi(shell, frame, 0xA0 | channel, key, int(127 * value + 0.5))
    elif shell.product.follows_expression:
        message = int(value * EXPRESSION_SCALE) << 32 | kind << 24 | channel << 16 | key << 8
        _hold(shell, max(min(frame, shell.block.frames - 1), 0), message)
