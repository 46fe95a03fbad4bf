"""FUnknown, from which every interface derives: one count of references for all of an instance's faces."""

from typing import Any

from numdssi._runtime.native import NULL, Address, Ptr, atomic_add, i32, libc, native, table, u32

from ..shared import wrappers
from . import abi, notices
from .records import FACES, Component, Face

_POSITIONS = {"FUnknown": 0, "IPluginBase": 0, **{name: position for position, name in enumerate(FACES)}}


def methods(**own: Any) -> Any:
    """The table of a face's methods, in the interface's order."""
    return table(Address, [query_interface, _add_reference, release, *own.values()])


@native(inline=False)
def is_interface(given: Address, wanted: Address) -> bool:
    return given and libc.memcmp(given, wanted, 16) == 0


@native(inline=False)
def query_interface(face: Face, interface: Address, found: Ptr[Address]) -> i32:
    component: Component = face.owner
    if not found:
        return abi.INVALID_ARGUMENT
    for name, position in _POSITIONS.items():
        if is_interface(interface, abi.IID[name]) and component.faces[position].methods:
            found[0] = component.faces[position]
            _add_reference(face)
            return abi.OK
    found[0] = NULL
    return abi.NO_INTERFACE


@native
def _add_reference(face: Face) -> u32:
    component: Component = face.owner
    return atomic_add(component.references, 1) + 1


@native(inline=False)
def release(face: Face) -> u32:
    component: Component = face.owner
    left = atomic_add(component.references, -1) - 1
    if not left:
        terminate(face)
        wrappers.end(component)
        libc.free(component.cursors)
        libc.free(component)
    return left


# For methods whose answer does not depend on their arguments, which C's calling convention lets them ignore.


@native
def accept(this: Address) -> i32:
    return abi.OK


@native
def decline(this: Address) -> i32:
    return abi.FALSE


@native
def not_implemented(this: Address) -> i32:
    return abi.NOT_IMPLEMENTED


@native
def zero(this: Address) -> int:
    """Also a null pointer."""
    return 0


@native
def initialize(face: Face, context: Address) -> i32:
    notices.set_context(face.owner, context)
    return abi.OK


@native(inline=False)
def terminate(face: Face) -> i32:
    notices.set_handler(face.owner, NULL)
    notices.set_context(face.owner, NULL)
    return abi.OK
