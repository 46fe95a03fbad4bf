"""Running LLVM between our own passes."""

import re
from collections.abc import Collection, Sequence

import llvmlite.binding as llvm

from numdssi._model import targets
from numdssi._model.targets import Level

from ... import markers
from ..ir.assembly import Module
from ..ir.flow import postorder
from . import standins


def linked(texts: Sequence[str], runtime: str, entries: Collection[str], level: Level, inline: bool) -> llvm.ModuleRef:
    """One module in which only the entries are visible. With `inline`, they will be all that is left of it."""
    context = llvm.create_context()
    module = targets.parse(runtime, level, context)
    for text in _with_true_promises(texts):
        module.link_in(targets.parse(text, level, context))
    declarations = [str(function) for function in module.functions if function.name.startswith("numba_")]
    module.link_in(targets.parse(standins.numba_helpers(declarations), level, context))
    for function in module.functions:
        is_kept = function.name in entries or function.name.startswith((markers.STEP, markers.ALONE))
        if not function.is_declaration and not is_kept:
            function.linkage = "internal"
            if inline and not function.name.startswith(markers.KERNEL):
                function.add_function_attribute("alwaysinline")
    for variable in module.global_variables:
        if not variable.is_declaration:
            variable.linkage = "internal"
    return module


def _with_true_promises(texts: Sequence[str]) -> Sequence[str]:
    """A voice's functions say that the synth and the voices are apart. Not so if `tick` can use `synth.voices[k]`."""
    if not any(markers.STEP in text for text in texts):
        return texts
    bodies = (body for text in texts for body in re.findall(r"^define .*?^}", text, re.M | re.S))
    calls = {names[0]: names[1:] for body in bodies if (names := re.findall(r'@"?([-\w$.<>]+)', body))}
    for step in (name for name in calls if name.startswith(markers.STEP)):
        if markers.REACHED in postorder([step], lambda name: calls.get(name, ())):
            both = "|".join(map(re.escape, (step, step.replace(markers.STEP, markers.ALONE))))
            header = re.compile(rf'^define .*@"?(?:{both})"?\(.*', re.M)
            texts = [header.sub(lambda found: found[0].replace("noalias ", ""), text) for text in texts]
    return texts


def simplified(module: llvm.ModuleRef, level: Level, files: Sequence[str], speed: int = 2) -> Module:
    """Optimise without regard to the processor, and read the result with its loops in their standard form."""
    targets.optimise(module, level, speed=speed)
    passes = llvm.create_new_module_pass_manager()
    passes.add_lower_switch_pass()
    passes.add_loop_simplify_pass()
    passes.add_lcssa_pass()
    passes.add_instruction_namer_pass()
    passes.run(module, llvm.create_pass_builder(targets.machine(level), llvm.create_pipeline_tuning_options()))
    return Module(str(module), files)


def with_attributes(header: str, linkage: str, attributes: str) -> str:
    """A function's first line with another linkage and other attributes."""
    header = re.sub(r"^define (?:(?:internal|hidden|dso_local) )*", f"define {linkage} ", header)
    start, rest = header[: header.rindex(")") + 1], header[header.rindex(")") + 1 :]
    return " ".join([start, attributes, *re.findall(r"!dbg !\d+", rest), "{"])
