"""Plans how to run a loop several rounds at a time, or finds why that cannot be done. `runs` writes the code."""

from numdssi._model.targets import Level

from ..analyses import order
from ..analyses.places import STATE, Places, address_of
from ..analyses.shapes import Shapes
from ..emitting.chunks import Plan
from ..emitting.values import Work
from ..emitting.writer import Writer
from ..ir.assembly import Function, Module
from ..ir.flow import Flow, Loop
from ..ir.graph import Node, Unsupported
from ..ir.regions import Region
from .hazards import Hazards
from .memory import Memory
from .narrowing import narrow
from .pairs import find_pairs
from .reductions import Reduction, find_reductions
from .rings import straighten
from .shortening import shorten_recurrences
from .stages import Planner, Stage

_WORTHWHILE = 0.9
_FEW_CONDITIONAL, _FEW_CHECKS = 16, 4


class FastLoop:
    """Making one raises `Unsupported`, and changes no code."""

    def __init__(self, module: Module, function: Function, flow: Flow, loop: Loop, level: Level, is_wide: bool) -> None:
        if not loop.is_simple:
            raise Unsupported("its branches are too tangled")
        self.function, self.loop, self.level, self.is_wide = function, loop, level, is_wide
        self.region = Region(module, function, flow, loop.blocks, loop.latches[0])
        self.region.build(loop)
        graph = self.graph = self.region.graph
        self.branch = function.blocks[loop.latches[0]].instructions[-1]
        self.exit = next((label for label in self.branch.parts.labels if label != loop.header), None)
        if self.exit and not all(label in loop.blocks for label in flow.predecessors[self.exit]):
            raise Unsupported("its branches are too tangled")
        if self.exit:
            test = self.region.value(self.branch.parts.operands[0])
            graph.results.append(test if self.branch.parts.labels[0] == self.exit else graph.negation(test))
            graph.results += [
                self.region.value(phi.incoming(loop.latches[0])) for phi in function.blocks[self.exit].phis
            ]
        self.shapes = Shapes(graph, {})
        voice = self.region.value(function.parameters[4]) if function.plays_a_voice else None
        self.memory = Memory(graph, self.shapes, Places(function, voice))
        self.memory.prepare()
        # A phi stands for what it will be next, so one that is needed as it was takes a node of its own.
        graph.results[:] = [
            graph.pure("freeze", each.type, each) if each.op == "phi" else each for each in graph.results
        ]
        self.shapes.find_counters()
        self.shapes.find_inner_strides()
        self.ending = self._counted_exit()
        if is_wide:
            straighten(self.memory)
        self.memory.guard()
        self.hazards = Hazards(self.memory, is_wide)
        self.plan = self._wide_plan() if is_wide else self._scalar_plan()

    def _counted_exit(self) -> Node | None:
        """The comparison that ends the loop, if it counts. Any other end is left to the fallback."""
        if not self.exit:
            return None
        leaves = self.graph.results[0]
        compare = leaves.args[0] if leaves.op == "xor" and leaves.args[1] is self.graph.true else leaves
        users = [node for node in self.graph.nodes if compare in node.inputs() and node is not leaves]
        if compare.op == "icmp" and self.shapes[compare].is_early and self.shapes[compare].is_assumed and not users:
            return compare
        self.graph.effects.append(self.graph.new("bail", "void", (leaves,)))
        self.graph.results.clear()
        return None

    def _scalar_plan(self) -> Plan:
        """One round at a time, but with its checks made beforehand and its state in registers."""
        keeps_arrays = any(phi.slot and self.memory.places[phi.slot].kind != STATE for phi in self.graph.phis)
        is_branchy = self.region.conditional_size > _FEW_CONDITIONAL and not keeps_arrays
        checks = sum(each.includes_own_round for hazards in self.hazards.by_load.values() for each in hazards)
        if self.loop.children or self.region.detours or is_branchy or checks > _FEW_CHECKS:
            raise Unsupported("the original loop is as good")
        _, nodes = order.settle(self.graph, self.shapes)
        shorten_recurrences(self.graph, nodes, Planner(nodes, self.shapes, (), self.level).recurrent)
        early, nodes = order.settle(self.graph, self.shapes)
        planner = Planner(nodes, self.shapes, (), self.level)
        return self._plan(early, [Stage(False, nodes)], planner, {}, set())

    def _wide_plan(self) -> Plan:
        graph, shapes = self.graph, self.shapes
        for load in self.memory.accesses("load"):
            if load.parent and (shapes[load.args[0]].stride is None or self._wraps(load)):
                raise Unsupported("its inner loop is the better one to run in vectors", load.where)
        _, nodes = order.settle(graph, shapes)
        rings = {node.parent for node in graph.wanted if node.op == "ring"}
        if any(node.parent in rings and node.op != "icmp" and shapes[node].is_assumed for node in graph.wanted):
            raise Unsupported("its inner loop is the better one to run in vectors")
        reductions = find_reductions(graph, shapes, nodes)
        if self.region.detours and not reductions and not self.memory.accesses("store"):
            raise self.region.detours[0]
        planner = Planner(nodes, shapes, reductions, self.level)
        stages, cycles = planner.best()
        if cycles > _WORTHWHILE * planner.scalar_cycles() or not nodes:
            where = next((node.where for node in nodes if node in planner.recurrent and node.where), None)
            reason = (
                "nearly all of it depends on the sample before" if planner.recurrent else "vectors would be no faster"
            )
            raise Unsupported(reason, where)
        serial = {node for stage in stages if stage.is_serial for node in stage.nodes}
        if any(load in serial for load in (*self.hazards.by_load, *(each.other for each in self.hazards.steady))):
            raise Unsupported("where it reads its delay line depends on the sample before")
        fitting = narrow(graph, shapes, serial, small_phis=False)
        pairs = find_pairs([node for node in nodes if node not in serial], shapes, fitting)
        shorten_recurrences(graph, nodes, planner.recurrent)
        early, nodes = order.settle(graph, shapes)
        planner = Planner(nodes, shapes, reductions, self.level)
        plan = self._plan(early, planner.best()[0], planner, reductions, fitting)
        plan.work.pairs = pairs
        return plan

    def _wraps(self, load: Node) -> bool:
        """Whether a load reads a ring buffer that the loop also writes."""
        counters = [phi for phi in self.graph.phis if self.shapes[phi].is_early and phi.back]
        has_ring = any(phi.back and phi.back.op not in ("add", "gep") for phi in counters)
        pointers = [address_of(store) for store in self.memory.overlapping(load, "store")]
        return bool(pointers) and (
            has_ring or any(node.op in ("and", "modulo") and self.shapes[node].is_assumed for node in self.graph.nodes)
        )

    def _plan(
        self,
        early: list[Node],
        stages: list[Stage],
        planner: Planner,
        reductions: dict[Node, Reduction],
        fitting: set[Node],
    ) -> Plan:
        work = Work(Writer(self.function), self.shapes, self.level, fitting, planner.recurrent)
        return Plan(work, early, stages, planner, self.hazards, reductions, {})

    def widths(self) -> list[tuple[int, bool]]:
        """The number of lanes of each version of the chunk, and whether it can leave some unused."""
        if not self.is_wide:
            return [(1, False)]
        lanes, width = self.level.lanes, self.plan.planner.width(self.plan.stages)
        has_masked_memory = lanes >= 8
        return [(width, False), *[(max(lanes, width // 2), True)] * has_masked_memory]

    def cycles(self) -> float:
        """Roughly, for each round."""
        return self.plan.planner.best()[1] if self.is_wide else self.plan.planner.scalar_cycles()

    def recurrences(self) -> list[Node]:
        return [node for stage in self.plan.stages for node in stage.nodes if node in self.plan.planner.recurrent]
