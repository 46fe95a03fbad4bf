"""What the passes know and have decided about one loop. `emitting` reads nothing else."""

import enum
from dataclasses import dataclass, field

from numdssi._model.targets import Level

from ..analyses.aliasing import Aliases
from ..analyses.flows import Flows
from ..analyses.linear import System
from ..analyses.places import Voice
from ..analyses.ranges import Range
from ..analyses.shapes import Shapes
from ..analyses.speculation import Speculation
from ..ir.assembly import Function
from ..ir.flow import Loop
from ..ir.graph import Graph, Node, Unsupported
from ..ir.regions import Region


class Mode(enum.Flag):
    VECTOR = enum.auto()
    """Each lane is one iteration of a loop."""
    SCALAR = enum.auto()
    """One iteration at a time, but with its checks made beforehand and its state in registers."""
    VOICES = enum.auto()
    """Each lane is one voice, and each iteration is one step of them all."""


@dataclass
class Hazard:
    """A store, and another access that may be to the same place in some iteration."""

    store: Node
    other: Node
    is_ahead: bool
    """True if the store is made before the other access, which then must not meet the store of a later iteration.
    Otherwise it must not meet that of an earlier one, nor of its own if it follows the store in the program."""

    @property
    def includes_own_iteration(self) -> bool:
        return not self.is_ahead and self.store.order < self.other.order


@dataclass
class Hazards:
    eager: set[Node] = field(default_factory=set)
    """The stores that are made at once, and undone at a side exit. The others wait for the end of the chunk."""
    steady: list[Hazard] = field(default_factory=list)
    """Those whose distance is known before the first iteration."""
    by_load: dict[Node, list[Hazard]] = field(default_factory=dict)
    """Those that each chunk checks."""


@dataclass
class Reduction:
    phi: Node
    join: str
    """The instruction or the intrinsic that joins two lanes."""


@dataclass(eq=False)
class Cascade:
    source: Node
    """What goes into the first section."""
    output: Node
    entry: Node
    """What goes into the last section, which stands for them all."""
    sections: list[dict[Node, Node]]
    """For each section from the first, its counterpart of each node of the last."""
    nodes: list[Node]
    """The last section's work, in order."""
    cycles: float
    skew: int
    """How many samples each section works behind the one before."""

    @property
    def members(self) -> set[Node]:
        return {section[node] for section in self.sections for node in self.nodes}

    @property
    def width(self) -> int:
        return 1 << (len(self.sections) - 1).bit_length()


@dataclass(eq=False)
class Scan:
    """A linear recurrence that is worked out a group of samples at a time."""

    system: System
    cycles: float
    filters: int = 1
    """How many memos it has."""


@dataclass
class Memos:
    """What the scans of one `run` kernel share. Their memos follow the state block, up to the offset `end`."""

    end: int
    flows: Flows | None = None

    def reserve(self, size: int) -> int:
        self.end += size
        return self.end - size


@dataclass(eq=False)
class Pair:
    lower: Node
    upper: Node
    sizes: list[tuple[Node, int]]
    """If the lower index is below each of these values plus its number, both indices are in range and adjacent."""
    guards: list[Node]
    """Those that are needed only otherwise."""


@dataclass
class Stage:
    is_serial: bool
    nodes: list[Node]
    taken: list[Node] = field(default_factory=list)
    """The values that a serial stage takes from vectors."""
    given: list[Node] = field(default_factory=list)


@dataclass(eq=False)
class Plan:
    """The fields with defaults are filled in by the passes, in this order."""

    mode: Mode
    level: Level
    function: Function
    region: Region
    shapes: Shapes
    voice: Voice | None
    loop: Loop | None
    """None across voices."""
    exit: str | None
    """The block after the loop. The graph's results are the test that leads there, and the values of its phis."""

    memos: Memos | None = None
    """None where nothing can be kept from block to block."""
    aliases: Aliases = field(init=False)
    ending: Node | None = None
    """The comparison that ends the loop, if the iterations can be counted beforehand."""
    exit_guard: Node | None = None
    """Otherwise, the side exit that does."""
    is_guarded: bool = False
    """Whether each access now waits for its own bounds."""
    hazards: Hazards = field(default_factory=Hazards)
    reductions: dict[Node, Reduction] = field(default_factory=dict)
    cascades: list[Cascade] = field(default_factory=list)
    cascaded: dict[Node, Cascade] = field(default_factory=dict)
    scans: list[Scan] = field(default_factory=list)
    scanned: dict[Node, Scan] = field(default_factory=dict)
    unscanned: Unsupported | None = None
    """Why there are none, if they would have paid."""
    stages: list[Stage] = field(default_factory=list)
    ranges: dict[Node, Range] = field(default_factory=dict)
    """The 64-bit integers that vectors hold in 32 bits."""
    wrapped_indices: set[Node] = field(default_factory=set)
    """Those of them that are `i + length if i < 0 else i`, and matter only where that is in bounds."""
    pairs: list[Pair] = field(default_factory=list)
    early: list[Node] = field(default_factory=list)
    """What is worked out before the first iteration, in order."""
    recurrent: set[Node] = field(default_factory=set)
    width: int = 1
    """How many iterations make a chunk."""
    cycles: float = 0.0
    """Roughly, for each iteration."""
    scalar_cycles: float = 0.0

    @property
    def graph(self) -> Graph:
        return self.region.graph

    def speculation(self) -> Speculation:
        return Speculation(self.shapes, self.aliases.places, has_counters=self.mode is not Mode.VOICES)

    def serial_nodes(self) -> set[Node]:
        return {node for stage in self.stages if stage.is_serial for node in stage.nodes}

    def forget(self) -> None:
        """A pass that edits nodes in place calls this, so that the analyses look again."""
        self.shapes.forget()
        self.aliases.forget()

    def replace(self, replacements: dict[Node, Node]) -> None:
        if replacements:
            self.graph.replace(replacements)
            self.forget()
            for cascade in self.cascades:
                cascade.source = replacements.get(cascade.source, cascade.source)
            for system in (each.system for each in self.scans):
                system.inputs = [tuple(replacements.get(each, each) for each in product) for product in system.inputs]
