"""What the processor can run, and its floating-point mode."""

from numdssi._model.targets import LEVELS

from .native import NULL, Ptr, architecture, asm, atomic_load, atomic_store, extern, libc, native, stack, u32, variable
from .records import Level, Plugin

LEVEL_VARIABLE = "NUMDSSI_CPU_LEVEL"


def _bits(*positions: int) -> int:
    return sum(1 << position for position in positions)


# The features of the x86-64 psABI's levels, as CPUID and XCR0 report them.
_V3_LEAF_1 = _bits(0, 9, 12, 13, 19, 20, 22, 23, 26, 27, 28, 29)  # SSE3 to SSE4.2, FMA, MOVBE, OSXSAVE, AVX, F16C...
_V3_LEAF_7 = _bits(3, 5, 8)  # BMI1, AVX2, BMI2
_V3_EXTENDED = _bits(0, 5)  # LAHF, LZCNT
_V3_SAVED = _bits(1, 2)  # the OS saves XMM and YMM
_V4_LEAF_7 = _bits(16, 17, 28, 30, 31)  # AVX-512 F, DQ, CD, BW, VL
_V4_SAVED = _bits(5, 6, 7)  # and the mask and ZMM registers
_EAX, _EBX, _ECX = range(3)

# Flush denormals, round to nearest, trap nothing.
_MXCSR, _MXCSR_FLAGS, _FPCR = 0x9FC0, 0x3F, 1 << 24

_known_rank = variable(int)  # plus one; CPUID is slow in a virtual machine
_read_mxcsr = extern("llvm.x86.sse.stmxcsr", None, Ptr[u32])
_write_mxcsr = extern("llvm.x86.sse.ldmxcsr", None, Ptr[u32])
_read_fpcr = extern("llvm.aarch64.get.fpcr", int)
_write_fpcr = extern("llvm.aarch64.set.fpcr", None, int)


@native
def _cpuid(leaf: int, register: int) -> int:
    eax, ebx, ecx, _ = asm("cpuid", "={ax},={bx},={cx},={dx},{ax},{cx}", (u32, u32, u32, u32), leaf, 0)
    return eax if register == _EAX else ebx if register == _EBX else ecx


@native
def _probe_rank() -> int:
    """The position in `LEVELS` of the best level that both the processor and the OS support."""
    if architecture() != "x86_64":
        return 0
    if _cpuid(0, _EAX) < 7 or ~_cpuid(1, _ECX) & _V3_LEAF_1:
        return 0
    leaf_7, extended = _cpuid(7, _EBX), _cpuid(0x80000001, _ECX)
    saved = asm("xgetbv", "={ax},={dx},{cx}", (u32, u32), 0)[0]
    if ~leaf_7 & _V3_LEAF_7 or ~extended & _V3_EXTENDED or ~saved & _V3_SAVED:
        return 0
    return 1 if ~leaf_7 & _V4_LEAF_7 or ~saved & _V4_SAVED else 2


@native
def choose_level(plugin: Plugin) -> Level:
    """The best of a plugin's levels that can run here, or null. The environment can lower it, never raise it."""
    if not atomic_load(_known_rank[0]):
        atomic_store(_known_rank[0], _probe_rank() + 1)
    supported = wanted = atomic_load(_known_rank[0]) - 1
    limit = libc.getenv(LEVEL_VARIABLE)
    for rank, level in enumerate(LEVELS[architecture()]):
        if limit and libc.strcmp(limit, level.name) == 0:
            wanted = min(rank, supported)
    for index in range(plugin.level_count - 1, 0, -1):
        if plugin.levels[index].rank <= wanted:
            return plugin.levels[index]
    return plugin.levels[0] if plugin.levels[0].rank <= supported else NULL


@native(inline=True)
def _set_mode(mode: int) -> None:
    if architecture() == "x86_64":
        register = stack(u32)
        register[0] = mode
        _write_mxcsr(register)
    else:
        _write_fpcr(mode)


@native(inline=True)
def enter_audio_mode() -> int:
    """Returns what `leave_audio_mode` needs: the host's mode, or -1 if it is ours already, as changing it is slow."""
    if architecture() == "x86_64":
        register = stack(u32)
        _read_mxcsr(register)
        theirs = register[0]
        ours = theirs & _MXCSR_FLAGS | _MXCSR
    else:
        theirs, ours = _read_fpcr(), _FPCR
    if theirs == ours:
        return -1
    _set_mode(ours)
    return theirs


@native(inline=True)
def leave_audio_mode(theirs: int) -> None:
    if theirs >= 0:
        _set_mode(theirs)
