"""A block's automation points and notes, merged in order of time, and the changes that go back to the host."""

from numdssi._runtime.native import NULL, address, f32, i32, native, stack, u32

from ..shared import blocks, wrappers
from ..shared.parameters import PROGRAM_ID, Knob, bounded, plain_value, seven_bits
from ..shared.records import is_input, share_of
from . import abi, expression, parameters
from .records import Component, Cursor

_NEVER = 1 << 40
_ENTRY_ORDER = (101, 100, 99, 98, 6, 38)  # the controllers that select a MIDI parameter, and those that set it


@native
def _advance(cursor: Cursor, frames: int) -> bool:
    """Go to a queue's next point, if it has one."""
    while cursor.position < cursor.count:
        cursor.position += 1
        queue = cursor.queue
        if queue.methods.getPoint(queue, cursor.position - 1, address(cursor.frame), address(cursor.share)) == abi.OK:
            cursor.frame = max(min(cursor.frame, frames - 1), 0)
            return True
    cursor.queue = NULL
    return False


@native
def _open_queues(component: Component, changes: abi.IParameterChanges, queue_count: int) -> int:
    """Set a cursor on each queue, and say how many. The program's comes first, so that controls can override it."""
    cursors, kind, count = component.cursors, component.kind, 1
    cursors[0].queue, component.has_entries = NULL, False
    for index in range(queue_count):
        queue = changes.methods.getParameterData(changes, index)
        if queue and count < component.cursor_count:
            id = queue.methods.getParameterId(queue)
            knob, is_program = wrappers.find_knob(component, id), parameters.is_program(kind, id)
            if is_program or (is_input(knob.control.port) if knob else parameters.is_midi(kind, id)):
                cursor = cursors[0 if is_program else count]
                cursor.queue, cursor.id, cursor.knob = queue, id, knob
                cursor.position, cursor.count = 0, queue.methods.getPointCount(queue)
                component.has_entries |= id >= parameters.MIDI_IDS and id & 255 in _ENTRY_ORDER
                count += _advance(cursor, component.shell.block.frames) and not is_program
    return count


@native
def _take_point(component: Component, cursor: Cursor) -> None:
    shell, knob, frame, share = component.shell, cursor.knob, cursor.frame, cursor.share
    channel, number = cursor.id >> 8 & 15, cursor.id & 255
    if knob:
        wrappers.move_knob(component, knob, frame, plain_value(knob, share, knob.control.value))
    elif cursor.id == PROGRAM_ID:
        wrappers.change_program(component, frame, share)
    elif share == parameters.resting_share(cursor.id):
        return
    elif number == abi.PITCH_BEND:
        bend = int(bounded(share) * 0x3FFF + 0.5)
        blocks.take_midi(shell, frame, 0xE0 | channel, bend & 127, bend >> 7)
    elif number == abi.AFTER_TOUCH:
        blocks.take_midi(shell, frame, 0xD0 | channel, seven_bits(share), 0)
    else:
        blocks.take_midi(shell, frame, 0xB0 | channel, number, seven_bits(share))


@native(inline=False)
def _take_entry(component: Component, count: int, frame: int, controller: int) -> bool:
    has_any = False
    for index in range(count):
        cursor = component.cursors[index]
        if cursor.queue and cursor.frame <= frame and cursor.id & 0xFFFFF0FF == parameters.MIDI_IDS | controller:
            _take_point(component, cursor)
            _advance(cursor, component.shell.block.frames)
            has_any = True
    return has_any


@native
def _take_points(component: Component, count: int, frame: int) -> int:
    """Take the points up to a frame, and return the frame of the next."""
    following, has_more = _NEVER, component.has_entries
    while has_more:  # each controller has its own queue, so one point of each in turn is the order that was sent
        has_more = False
        for controller in _ENTRY_ORDER:
            has_more |= _take_entry(component, count, frame, controller)
    for index in range(count):
        cursor = component.cursors[index]
        while cursor.queue and cursor.frame <= frame:
            _take_point(component, cursor)
            _advance(cursor, component.shell.block.frames)
        if cursor.queue:
            following = min(following, cursor.frame)
    return following


@native
def _take_note(component: Component, event: abi.Event) -> None:
    follows_expression = component.kind.product.follows_expression
    if event.type == abi.NOTE_EXPRESSION and follows_expression:
        expression.take(component.shell, event)
    if event.type not in (abi.NOTE_ON, abi.NOTE_OFF, abi.POLY_PRESSURE) or not 0 <= event.pitch < 128:
        return
    status, amount = 0x80 if event.type == abi.NOTE_OFF else 0xA0, seven_bits(event.amounts[0])
    if event.type == abi.NOTE_ON:
        status, amount = 0x90, max(seven_bits(event.amounts[1]), event.amounts[1] > 0)
    blocks.take_midi(component.shell, event.sampleOffset, status | event.channel & 15, event.pitch, amount)
    if event.type == abi.NOTE_ON and follows_expression:
        expression.begin_note(component.shell, event)


@native(inline=False)
def take(component: Component, data: abi.ProcessData, queue_count: int, event_count: int) -> None:
    """VST3 does not say whether a controller or a note of one frame came first. Here controllers do."""
    count = _open_queues(component, data.inputParameterChanges, queue_count) if queue_count > 0 else 0
    due, event, events = _take_points(component, count, 0), stack(abi.Event), data.inputEvents
    for index in range(event_count):
        if events.methods.getEvent(events, index, event) == abi.OK:
            while due <= event.sampleOffset:
                due = _take_points(component, count, due)
            _take_note(component, event)
    while due != _NEVER:
        due = _take_points(component, count, due)


@native(inline=False)
def report(component: Component, changes: abi.IParameterChanges, knob: Knob) -> None:
    """Tell the host of a value that it did not set."""
    value: f32 = knob.control.value
    id, position = stack(u32), stack(i32)
    id[0], knob.shown = knob.parameter.id, value
    queue: abi.IParamValueQueue = changes.methods.addParameterData(changes, id, position) if changes else NULL
    if queue:
        queue.methods.addPoint(queue, max(component.shell.block.frames - 1, 0), share_of(knob.control, value), position)
    if queue or is_input(knob.control.port):  # a meter is offered again in the next block
        knob.told = value
