"""The processors that a library holds code for, and LLVM set up for each."""

import functools
import platform
import weakref
from dataclasses import dataclass

import llvmlite.binding as llvm

from .errors import BuildError


@dataclass(frozen=True)
class Level:
    name: str
    triple: str
    cpu: str
    features: str
    lanes: int
    """How many float32 fit in a vector register."""
    has_fma: bool
    has_rounding: bool
    """Whether floor, ceil and trunc are instructions."""

    @property
    def has_masks(self) -> bool:
        """Whether any vector instruction can leave lanes out."""
        return self.lanes >= 16


_X86, _ARM = "x86_64-unknown-linux-gnu", "aarch64-unknown-linux-gnu"

# The first level of an architecture is its baseline, which the run time and the instantiation methods use.
LEVELS = {
    "x86_64": (
        Level("x86-64", _X86, "x86-64", "", 4, False, False),
        Level("x86-64-v3", _X86, "x86-64-v3", "", 8, True, True),
        Level("x86-64-v4", _X86, "x86-64-v4", "-prefer-256-bit", 16, True, True),
    ),
    "aarch64": (Level("neon", _ARM, "generic", "+neon", 4, True, True),),
}


def levels_of(architecture: str | None = None) -> tuple[Level, ...]:
    """The levels of an architecture, this machine's unless one is named, from oldest to newest."""
    architecture = architecture or platform.machine()
    if platform.system() != "Linux" or architecture not in LEVELS:
        raise BuildError(
            f"numdssi builds for Linux on {' and '.join(LEVELS)}, not {platform.system()} on {architecture}"
        )
    return LEVELS[architecture]


@functools.cache
def machine(level: Level) -> llvm.TargetMachine:
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    llvm.initialize_native_asmparser()
    target = llvm.Target.from_triple(level.triple)
    return target.create_target_machine(level.cpu, level.features, opt=2, reloc="pic", codemodel="small")


def parse(text: str, level: Level, context: llvm.ContextRef | None = None) -> llvm.ModuleRef:
    context = context or llvm.create_context()
    module = llvm.parse_assembly(text, context)
    weakref.finalize(module, id, context)  # held outside any garbage cycle, or the collector could free it first
    module.triple = level.triple
    module.data_layout = str(machine(level).target_data)
    return module


def optimise(module: llvm.ModuleRef, level: Level, *, speed: int = 2, vectorise: bool = False) -> None:
    """Run LLVM's standard passes. Loops keep their shape unless `vectorise` is set."""
    options = llvm.create_pipeline_tuning_options(speed_level=speed)
    options.loop_vectorization = options.loop_interleaving = options.loop_unrolling = vectorise
    options.slp_vectorization = False
    builder = llvm.create_pass_builder(machine(level), options)
    builder.getModulePassManager().run(module, builder)
