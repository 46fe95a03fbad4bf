"""The toolkit's bypass: a fade to the input, which is delayed by the plugin's latency.

The plugin goes on running, so it comes back with its delay lines full and its notes as they are held.
"""

from typing import cast

from numdssi._api.events import MAX_BLOCK
from numdssi._runtime import memory
from numdssi._runtime.native import NULL, Ptr, f32, native, new

from . import layouts
from .buses import INPUT, OUTPUT
from .records import Product, Shell

FADES_PER_SECOND = 100
_LEAST_DELAYING_RING, _LARGEST_RING = 1 << 16, 1 << 22  # a meter may go past the range that it declares


@native
def is_delayed(product: Product) -> bool:
    """Whether the input must be kept all along."""
    return product.has_toolkit_bypass and product.plugin.latency_port >= 0


@native
def ring_size(product: Product) -> int:
    if not is_delayed(product):
        return MAX_BLOCK if product.has_toolkit_bypass else 0
    size = _LEAST_DELAYING_RING
    while size < _LARGEST_RING and size - MAX_BLOCK < product.plugin.ports[product.plugin.latency_port].high:
        size *= 2
    return size


@native(inline=False)
def new_samples(count: int) -> Ptr[f32]:
    samples = new(f32, count + 1)
    if samples:
        memory.prefault(samples, 4 * count, True)
    return samples


@native
def keep_input(shell: Shell, first: int, frames: int) -> None:
    dry = shell.dry
    start = dry.written & dry.size - 1
    count = min(frames, dry.size - start)
    for channel in range(shell.layout.sides[INPUT].width):
        ring, source = dry.rings + channel * dry.size, layouts.host_buffer(shell, INPUT, channel)
        layouts.copy_or_clear(ring + start, source, first, count)
        layouts.copy_or_clear(ring, source, first + count, frames - count)
    dry.written += frames


@native
def _delay(shell: Shell) -> int:
    port = shell.product.plugin.latency_port
    reading: f32 = cast(Ptr[f32], shell.block.instance.ports[port].slot)[0] if port >= 0 else 0.0
    return min(int(reading + 0.5), shell.dry.size - MAX_BLOCK) if reading > 0 else 0


@native
def fade_frames(shell: Shell) -> int:
    return shell.sample_rate // FADES_PER_SECOND + 1


@native
def blend(shell: Shell, first: int, frames: int, is_on: bool) -> None:
    """Each output fades to the input of its own number, or to silence. Mono and stereo meet as in `layouts`."""
    dry, whole, step = shell.dry, fade_frames(shell), 1 if is_on else -1
    inputs, outputs = shell.layout.sides[INPUT].width, shell.layout.sides[OUTPUT].width
    start, mask = dry.written - frames - _delay(shell), dry.size - 1
    for channel in range(outputs):
        wet, source = layouts.host_buffer(shell, OUTPUT, channel), 0 if inputs == 1 and channel < 2 else channel
        ring: Ptr[f32] = dry.rings + source * dry.size if source < inputs else NULL
        is_mixed = outputs == 1 and inputs == 2
        for i in range(frames if wet else 0):
            sample: f32 = ring[start + i & mask] if ring and start + i >= 0 else 0.0
            if is_mixed and start + i >= 0:
                sample = 0.5 * (sample + ring[dry.size + (start + i & mask)])
            faded = dry.faded + step * (i + 1)
            if faded >= whole:
                wet[first + i] = sample
            elif faded > 0:
                wet[first + i] += (sample - wet[first + i]) * (f32(faded) / f32(whole))
    dry.faded = min(max(dry.faded + step * frames, 0), whole)
