"""What numdssi's own hosts can ask of an instance. A LADSPA descriptor's `ImplementationData` points to it."""

import ctypes
from ctypes import CFUNCTYPE, c_char_p, c_long, c_void_p
from typing import Any


class Probe(ctypes.Structure):
    """Each function takes the instance's handle. New ones go at the end.

    faults(handle)                  how many kernel calls have faulted; safe on any thread
    last_fault(handle, text, size)  writes "file:line: cause" for one fault that has not been reported, which then will
                                    not be, and returns how often it happened; 0 when none is left
    level(handle)                   the name of the CPU level that runs
    surroundings(handle)            its `Surroundings`; only if the manifest says that it has a use for them
    """

    _fields_ = [
        ("faults", CFUNCTYPE(c_long, c_void_p)),
        ("last_fault", CFUNCTYPE(c_long, c_void_p, c_char_p, c_long)),
        ("level", CFUNCTYPE(c_char_p, c_void_p)),
        ("surroundings", CFUNCTYPE(c_void_p, c_void_p)),
    ]


def of(descriptor: Any) -> Probe:
    """The probe of a LADSPA descriptor, which must be one of numdssi's."""
    return Probe.from_address(getattr(descriptor, "contents", descriptor).ImplementationData)
