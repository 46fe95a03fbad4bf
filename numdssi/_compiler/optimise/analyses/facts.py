"""How an analysis hands over a fact that it could not prove outright."""

from collections.abc import Iterable
from typing import Generic, NamedTuple, TypeVar

from ..ir.graph import Cause, Graph, Node

_Fact = TypeVar("_Fact")


class Guard(NamedTuple):
    fails: Node
    cause: Cause
    when: Node | None = None


class Guarded(Generic[_Fact]):
    """A fact that holds in every iteration that passes some guards. The only way to get at it adds them to the graph.

    No iteration has a lasting effect before all its guards have passed, so a fact may be used ahead of its guard for
    anything but the safety of an address.
    """

    def __init__(self, fact: _Fact, guards: Iterable[Guard] = ()) -> None:
        self._fact, self._guards = fact, tuple(guards)

    def establish(self, graph: Graph) -> _Fact:
        for guard in self._guards:
            graph.guard(*guard)
        return self._fact
