"""IAudioProcessor."""

from numdssi._runtime.native import NULL, Address, Ptr, i32, libc, native, stack, u8, u32, u64, vectorised
from numdssi._runtime.records import Instance

from ..shared import blocks, latency, shells, wrappers
from ..shared.records import is_input, tail_frames
from ..shared.wrappers import Bus
from . import abi, changes, context, unknown
from .component import audio_bus
from .records import Component, Face


@native
def _channels_in(arrangement: int) -> int:
    count = 0
    while arrangement:
        count, arrangement = count + 1, arrangement & arrangement - 1
    return count


@native
def _set_arrangements(face: Face, inputs: Ptr[u64], input_count: i32, outputs: Ptr[u64], output_count: i32) -> i32:
    """Any speakers will do, and only the main buses change their width. On a refusal the host asks what they are."""
    component: Component = face.owner
    counts = component.kind.bus_counts
    if input_count < 0 or output_count < 0 or (input_count and not inputs) or (output_count and not outputs):
        return abi.INVALID_ARGUMENT
    if input_count != counts[abi.INPUT] or output_count != counts[abi.OUTPUT]:
        return abi.FALSE
    widths = stack(int, 2)
    for is_checked in (False, True):
        if is_checked and not wrappers.set_widths(component, widths[abi.INPUT], widths[abi.OUTPUT]):
            return abi.FALSE
        for index in range(input_count + output_count):
            bus, wanted = component.buses[index], inputs[index] if index < input_count else outputs[index - input_count]
            side = abi.INPUT if index < input_count else abi.OUTPUT
            if bus.layout.is_main:
                widths[side] = _channels_in(wanted)
            elif wanted and _channels_in(wanted) != bus.channels:  # an extra bus that is not used has no speakers
                return abi.FALSE
            elif wanted and not bus.layout.is_sidechain and widths[side] > 2:
                return abi.FALSE  # its ports cannot be on the main bus as well
            if is_checked and wanted:
                bus.speakers = wanted
    return abi.OK


@native
def _get_arrangement(face: Face, direction: i32, index: i32, arrangement: Ptr[u64]) -> i32:
    bus = audio_bus(face, direction, index)
    if not bus or not arrangement:
        return abi.INVALID_ARGUMENT
    arrangement[0] = bus.speakers
    return abi.OK


@native
def _can_process(face: Face, sample_size: i32) -> i32:
    return abi.OK if sample_size == abi.SAMPLE_32 else abi.FALSE


@native
def _latency(face: Face) -> u32:
    component: Component = face.owner
    component.told_latency = latency.current(component)
    return component.told_latency


@native
def _tail(face: Face) -> u32:
    component: Component = face.owner
    return tail_frames(component.shell, abi.INFINITE_TAIL)


@native
def _setup(face: Face, setup: abi.ProcessSetup) -> i32:
    component: Component = face.owner
    if not setup or setup.symbolicSampleSize != abi.SAMPLE_32:
        return abi.FALSE
    return abi.OK if wrappers.set_rate(component, int(setup.sampleRate + 0.5)) else abi.FALSE


@native
def _set_processing(face: Face, is_processing: u8) -> i32:
    """A host flushes by turning it off and on again."""
    component: Component = face.owner
    if not is_processing:
        shells.request_reset(component.shell)
    return abi.OK


@native(inline=True)
def _connect(
    component: Component, instance: Instance, buses: Ptr[Bus], count: int, given: Ptr[abi.AudioBusBuffers], most: int
) -> None:
    for index in range(count):
        bus, buffers = buses[index], given[index]
        has_buffers = index < most and given and bus.is_active and buffers.channelBuffers32
        samples: Ptr[Address] = buffers.channelBuffers32 if has_buffers else NULL
        wrappers.connect_bus(component, instance, bus, samples, buffers.numChannels if has_buffers else 0)


@native(inline=False)
def _is_silent(samples: Ptr[u32], frames: int) -> bool:
    bits = u32(0)
    for i in vectorised(range(frames)):
        bits |= samples[i]
    return bits & 0x7FFFFFFF == 0


@native(inline=True)
def _flag_silence(component: Component, data: abi.ProcessData) -> None:
    """So that what follows on the track can rest. An input's flags are no use, as its samples must be zero anyway."""
    buses, frames = component.buses + component.kind.bus_counts[abi.INPUT], data.numSamples
    for index in range(min(data.numOutputs, component.kind.bus_counts[abi.OUTPUT]) if data.outputs else 0):
        buffers, flags = data.outputs[index], 0
        for channel in range(
            min(buffers.numChannels, 64) if buffers.channelBuffers32 and buses[index].is_active else 0
        ):
            samples: Ptr[u32] = buffers.channelBuffers32[channel]
            if samples and buses[index].is_merged:
                libc.memset(samples, 0, 4 * frames)
            if samples and not samples[frames - 1] & 0x7FFFFFFF and _is_silent(samples, frames):
                flags |= 1 << channel
        buffers.silenceFlags = flags


@native(inline=False)
def _silence(data: abi.ProcessData) -> None:
    for index in range(data.numOutputs if data.outputs and data.numSamples > 0 else 0):
        buffers = data.outputs[index]
        for channel in range(buffers.numChannels if buffers.channelBuffers32 else 0):
            if buffers.channelBuffers32[channel]:
                libc.memset(buffers.channelBuffers32[channel], 0, 4 * data.numSamples)


@native(inline=False)
def _report_moves(component: Component, output: abi.IParameterChanges) -> None:
    component.shell.block.has_moved = False
    for index in range(component.kind.parameter_count):
        knob = component.knobs[index]
        if is_input(knob.control.port) and knob.control.value != knob.told:
            changes.report(component, output, knob)


@native
def _process(face: Face, data: abi.ProcessData) -> i32:
    """With no frames, a host is only passing on parameters, which it may do while the plugin is not active."""
    component: Component = face.owner
    shell, kind = component.shell, component.kind
    if not data or (data.numSamples > 0 and data.symbolicSampleSize != abi.SAMPLE_32):
        return abi.INVALID_ARGUMENT
    if component.has_wrong_rate:
        _silence(data)
        return abi.FALSE
    instance, frames = shells.enter(shell), max(data.numSamples, 0)
    if frames:
        inputs = kind.bus_counts[abi.INPUT]
        _connect(component, instance, component.buses, inputs, data.inputs, data.numInputs)
        _connect(
            component, instance, component.buses + inputs, kind.bus_counts[abi.OUTPUT], data.outputs, data.numOutputs
        )
    if kind.product.follows_transport:
        context.locate(shell, data.processContext)
    if shell.outlet:
        shell.outlet.context = data.outputEvents
    runs, points, events = frames > 0 or shell.is_active, data.inputParameterChanges, data.inputEvents
    queue_count = points.methods.getParameterCount(points) if points else 0
    event_count = events.methods.getEventCount(events) if kind.takes_midi and events else 0
    blocks.begin(shell, instance, frames)
    if queue_count > 0 or event_count > 0:
        changes.take(component, data, queue_count, event_count)
    if runs:
        blocks.finish(shell)
    else:
        shell.block.held_count = 0
    shells.leave(shell)
    if frames:
        _flag_silence(component, data)
    if shell.block.has_moved:
        _report_moves(component, data.outputParameterChanges)
    knob = component.meters
    if runs and kind.latency_port >= 0:
        component.latency = shells.latency(shell)
    while knob and runs:
        if knob.control.value != knob.told:
            changes.report(component, data.outputParameterChanges, knob)
        knob = knob.next_meter
    return abi.OK


@native
def _requirements(face: Face) -> u32:
    component: Component = face.owner
    return context.REQUIREMENTS if component.kind.product.follows_transport else 0


PROCESSOR = unknown.methods(
    setBusArrangements=_set_arrangements,
    getBusArrangement=_get_arrangement,
    canProcessSampleSize=_can_process,
    getLatencySamples=_latency,
    setupProcessing=_setup,
    setProcessing=_set_processing,
    process=_process,
    getTailSamples=_tail,
)
CONTEXT_REQUIREMENTS = unknown.methods(getProcessContextRequirements=_requirements)
