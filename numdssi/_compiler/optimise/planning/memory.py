"""Prepares a graph's loads and stores for running several rounds at once.

Loads that nothing changes are made once, fixed places that are assigned become phis, and every other access gets a
bounds check of its own, so that it is safe in whatever order the graph is run.
"""

from ..analyses.places import ARRAY, CONSTANT, STATE, Places, address_of, bounds_of
from ..analyses.shapes import Shapes
from ..ir.deciding import decide
from ..ir.graph import Graph, Node


class Memory:
    def __init__(self, graph: Graph, shapes: Shapes, places: Places) -> None:
        self.graph, self.shapes, self.places = graph, shapes, places

    def accesses(self, *ops: str) -> list[Node]:
        return [node for node in self.graph.all_effects() if node.op in ops]

    def overlapping(self, access: Node, *ops: str) -> list[Node]:
        return [
            other for other in self.accesses(*ops) if other is not access and self.places.may_overlap(access, other)
        ]

    def _is_checked(self, pointer: Node) -> bool:
        return self.places[pointer].kind in (STATE, CONSTANT) or bool(bounds_of(pointer))

    def prepare(self) -> None:
        self._check_that_arrays_are_apart()
        self._hoist_loads()
        self._promote_fixed_places()
        self._forward_stores()

    def _check_that_arrays_are_apart(self) -> None:
        graph, places = self.graph, self.places
        arrays = [(each, places[address_of(each)]) for each in self.accesses("load", "store")]
        arrays = [(each, place) for each, place in arrays if place.kind == ARRAY]
        written = {place.root: place for each, place in arrays if each.op == "store"}
        for root, place in written.items():
            if not all(places.same_root(place, other) for _, other in arrays):
                is_owned = graph.compare("ne", root.args[1], graph.outer("ptr", "null"))
                references = graph.new("load", "i64", (root.args[1],), when=is_owned)
                self.shapes.steady.add(references)
                graph.effects.append(
                    graph.new("bail", "void", (graph.compare("ne", references, graph.outer("i64", 1)),), when=is_owned)
                )

    def _hoist_loads(self) -> None:
        for load in self.accesses("load"):
            pointer = load.args[0]
            self.shapes.forget()
            if self.shapes.is_fixed(pointer) and not self.overlapping(load, "store") and self._is_checked(pointer):
                is_always_there = self.places[pointer].kind == STATE and not self.places[pointer].terms
                load.when = None if is_always_there else self.shapes.fixed_part(load.when)
                self.shapes.steady.add(load)
        self.shapes.forget()

    def _promote_fixed_places(self) -> None:
        graph, replacements = self.graph, {}
        for store in self.accesses("store"):
            pointer = address_of(store)
            if store in replacements or not self.shapes.is_fixed(pointer) or not self._is_checked(pointer):
                continue
            group = [each for each in self.accesses("load", "store") if self.places.may_overlap(store, each)]
            if not all(self.places.same(store, each) for each in group):
                continue
            phi = graph.new("phi", store.type)
            phi.slot, phi.start, phi.where = pointer, graph.new("load", store.type, (pointer,)), store.where
            self.shapes.steady.add(phi.start)
            graph.effects.insert(0, phi.start)
            cases: list[tuple[Node | None, Node]] = [(None, phi)]
            for access in group:
                if access.op == "store":
                    cases.insert(0, (access.when, access.args[0]))
                replacements[access] = decide(graph, cases, access.when)
            phi.back = decide(graph, cases, None)
            graph.phis.append(phi)
        self.replace(replacements)

    def _forward_stores(self) -> None:
        """A load of what the same round has just stored needs no memory."""
        replacements = {}
        for load in self.accesses("load"):
            earlier = [store for store in self.overlapping(load, "store") if store.order < load.order]
            if earlier and earlier[-1].when in (None, load.when) and self.places.same(earlier[-1], load):
                replacements[load] = earlier[-1].args[0]
        self.replace(replacements)

    def replace(self, replacements: dict[Node, Node]) -> None:
        self.graph.replace(replacements)
        self.places.forget()
        self.shapes.forget()

    def guard(self) -> None:
        """Once the shapes are final."""
        graph, shapes = self.graph, self.shapes
        for bail in self.accesses("bail"):
            if bail.detail == "fault" and shapes[bail.args[0]].is_early:
                bail.when = shapes.fixed_part(bail.when)
        for access in self.accesses("load", "store"):
            pointer = address_of(access)
            is_early = shapes[pointer].is_early and self._is_checked(pointer)
            when = shapes.fixed_part(access.when) if is_early else access.when
            if access.op == "load":
                access.when = when
            for index in dict.fromkeys(bounds_of(pointer)):
                access.waits.append(graph.bail(graph.compare("uge", *index.args), when, before=access))
            if access.op == "load" and not self._needs_only_its_own_checks(pointer):
                access.waits += [
                    each
                    for each in self.accesses("bail")
                    if each.order < access.order and each.parent in (None, access.parent)
                ]
        shapes.forget()

    def _needs_only_its_own_checks(self, node: Node) -> bool:
        if node.op in ("gep", "add", "mul", "shl") and not self.shapes[node].is_early:
            return all(map(self._needs_only_its_own_checks, node.args))
        return node.op == "within" or self.shapes[node].is_early
