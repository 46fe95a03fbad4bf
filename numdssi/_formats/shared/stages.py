"""What happens around the core for a stretch of a block: the transport, MIDI output, the bypass and the layout.

A plugin that has none of them, and is not bypassed, does not come here.
"""

from numdssi._api.events import MAX_BLOCK
from numdssi._runtime import core, sending, transport
from numdssi._runtime.native import Ptr, address, atomic_load, f32, native
from numdssi._runtime.records import Instance, surroundings_of

from . import bypass, layouts
from .records import Shell


@native(inline=True)
def are_needed(shell: Shell) -> bool:
    return shell.is_staged or shell.bypass.value > 0


@native
def review(shell: Shell) -> None:
    product = shell.product
    is_standing = product.follows_transport or product.plugin.sends_midi or bypass.is_delayed(product)
    shell.is_staged = is_standing or shell.layout.is_adapted or shell.dry.faded > 0


@native
def next_stop(shell: Shell) -> int:
    """The frame up to which one call of the kernel can run."""
    return shell.block.done + transport.frames_before_loop(shell.position, shell.sample_rate, MAX_BLOCK)


@native
def passes_midi(shell: Shell) -> bool:
    return shell.product.has_toolkit_bypass and shell.bypass.value > 0


@native(inline=False)
def open_outlet(shell: Shell) -> None:
    port = shell.product.bypass_port
    is_bypassed = shell.bypass.value > 0 or (port >= 0 and shell.controls[port].value > 0)
    sending.begin(shell.outlet, surroundings_of(shell.block.instance), shell.block.done, is_bypassed)


@native
def _run_copy(shell: Shell, instance: Instance, frames: int) -> None:
    """LV2's switch is a port apart from the author's, and overrides it."""
    port = instance.ports[max(shell.product.bypass_port, 0)]
    is_forced = shell.product.bypass_port >= 0 and shell.bypass.value > 0
    own: Ptr[f32] = port.host
    if is_forced:
        port.host = address(shell.bypass.value)
    surroundings_of(instance).position[0] = shell.position
    core.process(instance, shell.block.done, frames)
    if is_forced:
        port.host = own


@native
def _run_block(shell: Shell, frames: int) -> None:
    instance, first, dry = shell.block.instance, shell.block.done, shell.dry
    is_on, faults = passes_midi(shell), atomic_load(instance.fault_total)
    if not instance.gliding:  # the first block, which does not fade
        dry.faded = bypass.fade_frames(shell) * is_on
    if is_on or dry.faded or bypass.is_delayed(shell.product):
        bypass.keep_input(shell, first, frames)
    if shell.layout.is_adapted:
        layouts.feed(shell, first, frames)
    if shell.outlet:
        open_outlet(shell)
    copy = instance
    while copy:
        _run_copy(shell, copy, frames)
        copy = copy.twin
    if shell.outlet and is_on:
        sending.discard(surroundings_of(instance))
    elif shell.outlet:
        has_faulted = atomic_load(instance.fault_total) != faults
        sending.collect(shell.outlet, surroundings_of(instance), first, frames, has_faulted)
    if shell.layout.is_adapted:
        layouts.gather(shell, first, frames)
    if is_on or dry.faded:
        bypass.blend(shell, first, frames, is_on)
    transport.advance(shell.position, shell.sample_rate, frames)


@native(inline=False)
def run_until(shell: Shell, end: int) -> None:
    block = shell.block
    if not block.frames:
        _run_copy(shell, block.instance, 0)
    while block.done < end:
        stop = min(next_stop(shell), end)
        _run_block(shell, stop - block.done)
        block.done = stop
    review(shell)
