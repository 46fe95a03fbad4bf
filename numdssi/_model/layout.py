"""Where everything lies in an instance's state block, which compiled methods and the run time share.

    context | one slot per port | declared state

The block starts zeroed and is aligned to `ALIGNMENT`. The members of a `Bank` are stored field by field: where
`stride` copies of a struct are interleaved, the field at `offset` of copy `i` is at `offset * stride + i * size`.
"""

from collections.abc import Iterator
from dataclasses import dataclass

from .spec import Array, PluginSpec, Row, Scalar, State, Struct

ALIGNMENT = 64

# The context. The run time writes the rate before `initialise`; the rest belongs to compiled code.
SAMPLE_RATE = 0  # int64
FRAMES = 8  # int64: the length of port arrays, zero outside `run`
NOISE = 16  # uint32: the state of the random generator
SEED = 20  # uint32: where `activate` restarts it
CONTEXT_SIZE = 24

# A port's slot holds a pointer to `n` float32 for audio ports and smooth controls, else one float32: within its range,
# whole for an integer or a choice, 0 or 1 for a toggle.
PORT_SIZE = 8

# An array's slot. Its data is C-contiguous, and a zeroed slot is an empty array.
ARRAY_DATA = 0
ARRAY_OWNER = 8  # null, or points to {int64 references; void (*destroy)(owner); ...}, of which the slot holds one
ARRAY_SHAPE = 16  # one int64 per dimension
# Between calls only slots hold references: the vectoriser takes a count of one to mean that no other field overlaps.


def port_offset(index: int) -> int:
    return CONTEXT_SIZE + PORT_SIZE * index


def _round_up(size: int, multiple: int) -> int:
    return -(-size // multiple) * multiple


def size_of(state: State) -> int:
    if isinstance(state, Scalar):
        return state.dtype.itemsize
    if isinstance(state, Array):
        return ARRAY_SHAPE + 8 * state.ndim
    if isinstance(state, Row):
        return state.count * size_of(state.member)
    return _arrange(state)[1]


def offsets_of(struct: Struct) -> dict[str, int]:
    """Each field's offset in a lone copy of the struct."""
    return _arrange(struct)[0]


def _arrange(struct: Struct) -> tuple[dict[str, int], int]:
    offsets, end = {}, 0
    for name, state in struct.fields.items():
        size = size_of(state)
        offsets[name] = _round_up(end, min(size, 8) if isinstance(state, Scalar) else 8)
        end = offsets[name] + size
    return offsets, _round_up(end, 8)


@dataclass(frozen=True)
class Leaf:
    """A scalar or array field, with one copy for each member of the banks that it is in."""

    path: tuple[str, ...]
    state: Scalar | Array
    offset: int
    counts: tuple[int, ...]
    """The sizes of those banks, outermost first."""

    @property
    def copies(self) -> int:
        """The copies lie side by side from `offset`."""
        total = 1
        for count in self.counts:
            total *= count
        return total

    def offset_of(self, *members: int) -> int:
        """Where the copy is that has these positions in its banks. The outermost position varies fastest."""
        copy, stride = 0, 1
        for member, count in zip(members, self.counts, strict=True):
            copy += member * stride
            stride *= count
        return self.offset + copy * size_of(self.state)


def leaves_of(
    state: State, offset: int = 0, stride: int = 1, path: tuple[str, ...] = (), counts: tuple[int, ...] = ()
) -> Iterator[Leaf]:
    if isinstance(state, Row):
        yield from leaves_of(state.member, offset, stride * state.count, path, (*counts, state.count))
    elif isinstance(state, Struct):
        for name, inner in offsets_of(state).items():
            yield from leaves_of(state.fields[name], offset + inner * stride, stride, (*path, name), counts)
    else:
        yield Leaf(path, state, offset, counts)


@dataclass(frozen=True)
class Layout:
    fields_offset: int
    size: int
    leaves: tuple[Leaf, ...]

    @classmethod
    def of(cls, spec: PluginSpec) -> "Layout":
        start = _round_up(port_offset(len(spec.ports)), ALIGNMENT)
        return cls(start, _round_up(start + size_of(spec.state), ALIGNMENT), tuple(leaves_of(spec.state, start)))
