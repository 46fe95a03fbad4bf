"""A plugin on a track with other channels than its own.

A mono effect runs once for each channel. Otherwise, between mono and stereo, one channel goes to both and two are
averaged. A plugin with more ports than a pair takes them either in pairs or all as one bus.
"""

from numdssi._api.events import MAX_BLOCK
from numdssi._runtime import core
from numdssi._runtime.native import NULL, Ptr, f32, libc, native, vectorised
from numdssi._runtime.records import Instance

from .buses import INPUT, OUTPUT
from .records import MOST_COPIES, Product, Shell


@native
def copies_for(product: Product, inputs: int, outputs: int) -> int:
    is_mono = product.direct[INPUT].count == product.direct[OUTPUT].count == 1
    return inputs if is_mono and 1 < inputs == outputs <= MOST_COPIES else 1


@native
def _is_narrow(product: Product) -> bool:
    return max(product.direct[INPUT].count, product.direct[OUTPUT].count) <= 2


@native
def _side_fits(product: Product, side: int, width: int) -> bool:
    count = product.direct[side].count
    return width in (count, min(count, 2)) or (count > 0 and _is_narrow(product) and width in (1, 2))


@native(inline=False)
def can_fit(product: Product, inputs: int, outputs: int) -> bool:
    """Whether the main buses can have so many channels. Give zero for one that the plugin lacks."""
    is_copied = copies_for(product, inputs, outputs) > 1
    return is_copied or (_side_fits(product, INPUT, inputs) and _side_fits(product, OUTPUT, outputs))


@native
def needs_adapting(product: Product, inputs: int, outputs: int) -> bool:
    return _is_narrow(product) and (inputs != product.direct[INPUT].count or outputs != product.direct[OUTPUT].count)


@native(inline=False)
def host_buffer(shell: Shell, side: int, channel: int) -> Ptr[f32]:
    """Null if the host has connected none."""
    if shell.layout.is_adapted:
        return shell.layout.sides[side].ends[channel]
    return shell.block.instance.ports[shell.product.direct[side].numbers[channel]].host


@native(inline=False)
def copy_or_clear(target: Ptr[f32], source: Ptr[f32], first: int, frames: int) -> None:
    if source:
        libc.memmove(target, source + first, 4 * frames)
    else:
        libc.memset(target, 0, 4 * frames)


@native(inline=False)
def _average(samples: Ptr[f32], others: Ptr[f32], frames: int) -> None:
    for i in vectorised(range(frames)):
        samples[i] = 0.5 * (samples[i] + others[i])


@native
def _spare_output(shell: Shell) -> Ptr[f32]:
    return shell.layout.spare + shell.layout.sides[INPUT].width * MAX_BLOCK


@native
def feed(shell: Shell, first: int, frames: int) -> None:
    """Connect each copy for a block. Inputs are set aside first, as one copy's output may be another's input."""
    layout, inputs, outputs = shell.layout, shell.product.direct[INPUT], shell.product.direct[OUTPUT]
    sources, targets = layout.sides[INPUT], layout.sides[OUTPUT]
    for channel in range(sources.width):
        copy_or_clear(layout.spare + channel * MAX_BLOCK, sources.ends[channel], first, frames)
    if sources.width > inputs.count * layout.copies:
        _average(layout.spare, layout.spare + MAX_BLOCK, frames)
    instance: Instance = shell.block.instance
    for copy in range(layout.copies):
        for each in range(inputs.count):
            samples = layout.spare + min(copy + each, sources.width - 1) * MAX_BLOCK
            core.connect(instance, inputs.numbers[each], samples - first)
        for each in range(outputs.count):
            samples = targets.ends[copy + each] if copy + each < targets.width else _spare_output(shell) - first
            core.connect(instance, outputs.numbers[each], samples)
        instance = instance.twin


@native
def gather(shell: Shell, first: int, frames: int) -> None:
    targets, made = shell.layout.sides[OUTPUT], shell.product.direct[OUTPUT].count * shell.layout.copies
    left: Ptr[f32] = targets.ends[0] if made else NULL
    right: Ptr[f32] = targets.ends[1]
    if made > targets.width and left:
        _average(left + first, _spare_output(shell), frames)
    elif made < targets.width and right:
        copy_or_clear(right + first, left, first, frames)
