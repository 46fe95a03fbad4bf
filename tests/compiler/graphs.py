"""Plans for small loops written in LLVM's text, with no front end and no build.

A loop counts `%i` up to `%n`. It has the ports `%in` and `%out`, the array fields `%a` and `%b`, the addresses of the
fields `%f0` to `%f7`, and the fixed values `%k`, `%gain` and `%flag`. Two shorthands make checked accesses:
`%x = get float %in %i` and `put float %x %out %i`.
"""

import itertools
import re

from numdssi._compiler.optimise.emitting.lanes import SPARE_DEFINITION
from numdssi._compiler.optimise.emitting.runs import RunWriter
from numdssi._compiler.optimise.emitting.writer import UNROLL_DEFINITION, Writer
from numdssi._compiler.optimise.ir import printing
from numdssi._compiler.optimise.ir.assembly import Module
from numdssi._compiler.optimise.ir.flow import Flow
from numdssi._compiler.optimise.pipeline import PASSES
from numdssi._compiler.optimise.planning import inspecting
from numdssi._compiler.optimise.planning.converting import convert_loop, convert_step
from numdssi._compiler.optimise.planning.plan import Mode
from numdssi._compiler.optimise.scalar import support
from numdssi._model.targets import LEVELS

LEVEL = LEVELS["x86_64"][1]
_FIELDS = "\n".join(f"%f{k} = getelementptr i8, ptr %state, i64 {128 + 8 * k}" for k in range(8))


def _port(name, offset):
    return f"""%{name}.slot = getelementptr i8, ptr %state, i64 {offset}
        %{name} = load ptr, ptr %{name}.slot
        %{name}.length = freeze i64 %n"""


def _array(name, offset):
    parts = (("data", "ptr"), ("owner", "ptr"), ("length", "i64"))
    loads = [
        f"""%{name}.{part}.slot = getelementptr i8, ptr %state, i64 {offset + 8 * k}
        %{name}.{part} = load {kind}, ptr %{name}.{part}.slot"""
        for k, (part, kind) in enumerate(parts)
    ]
    return "\n".join([*loads, f"%{name} = call ptr @numdssi.held(ptr %{name}.data, ptr %{name}.owner)"])


def module_of(text):
    numbers = itertools.count()

    def access(found):
        result, kind, value, array, index = found.groups()
        at = f"%at{next(numbers)}"
        last = f"{result}load {kind}, ptr {at}" if result else f"store {kind} {value}, ptr {at}"
        return f"""{at}.index = call i64 @numdssi.within(i64 {index}, i64 {array}.length)
            {at} = getelementptr {kind}, ptr {array}, i64 {at}.index
            {last}"""

    text = re.sub(r"(%\w+ = )?(?:get|put) (\w+) (?:(\S+) )??(%\w+) (\S+)$", access, text, flags=re.M)
    lines = [line.strip() for line in text.splitlines() if line.strip()]
    return Module("\n".join(line if re.match(r"define|}|\w+:", line) else f"  {line}" for line in lines))


def loop_text(body, before=""):
    return f"""define void @run(ptr noalias %state, i64 %n, i64 %k, float %gain, i1 %flag) {{
        entry:
        {_port("in", 0)}
        {_port("out", 8)}
        {_array("a", 16)}
        {_array("b", 40)}
        {_FIELDS}
        {before}
        br label %loop
        loop:
        %i = phi i64 [ 0, %entry ], [ %next, %latch ]
        {body}
        br label %latch
        latch:
        %next = add i64 %i, 1
        %done = icmp eq i64 %next, %n
        br i1 %done, label %end, label %loop
        end:
        ret void
        }}"""


def _through(plan, until, skipped):
    for each in PASSES:
        if plan.mode in each.modes and each.name not in skipped:
            each.run(plan)
            inspecting.verify(plan)
        if each.name == until:
            return plan
    raise AssertionError(f"there is no pass {until}")


def loop(body, until="schedule", before="", mode=Mode.VECTOR, skipped=()):
    module = module_of(loop_text(body, before))
    function = module.functions["run"]
    flow = Flow(function)
    return _through(convert_loop(module, function, flow, flow.loops[0], LEVEL, mode), until, skipped)


def step(body, until="schedule"):
    """A voice with the array `%a` and the fields `%f0` to `%f7`, in a synth with the port `%in`. It plays `%y`."""
    module = module_of(f"""define i32 @numdssi.step.0(ptr noalias %synth, i64 %index, ptr noalias %state, i64 %n, \
i64 %voice, i64 %frame, ptr %output) {{
        entry:
        {_port("in", 0).replace("%state", "%synth")}
        {_array("a", 16)}
        {_FIELDS}
        {body}
        call void @numdssi.mix(ptr %output, i64 %frame, float %y)
        ret i32 0
        }}""")
    return _through(convert_step(module, module.functions["numdssi.step.0"], LEVEL), until, ())


def nodes(plan, op):
    return [node for node in printing.listed(plan.graph) if node.op == op]


def guards(plan, cause):
    return [node for node in nodes(plan, "guard") if node.cause is cause]


def named(plan, name):
    return plan.region.values[name]


def written(plan):
    """The whole module's text, with the loop's plan carried out."""
    RunWriter(plan, Writer(plan.function)).write()
    return support.completed("\n".join([str(plan.function), SPARE_DEFINITION, UNROLL_DEFINITION]), LEVEL)
