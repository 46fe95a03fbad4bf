"""The C library's float64 functions, lane by lane: for rare arguments, and for a level with no fused multiply-add."""

from .emit import Body, Value


def _scalar(body: Body, name: str, operands: list[str]) -> list[str]:
    """Instructions that end with `%library`."""
    if name == "mod":
        return [
            f"%rest = frem double {operands[0]}, {operands[1]}",
            "%is_negative = fcmp olt double %rest, 0.0",
            f"%should_be = fcmp olt double {operands[1]}, 0.0",
            "%differs = xor i1 %is_negative, %should_be",
            "%is_some = fcmp one double %rest, 0.0",
            "%wraps = and i1 %differs, %is_some",
            f"%wrapped = fadd double %rest, {operands[1]}",
            "%library = select i1 %wraps, double %wrapped, double %rest",
        ]
    callee = name if name in ("expm1", "log1p") else f"llvm.{name}.f64"
    body.declare(f"double @{callee}({', '.join(['double'] * len(operands))}) nounwind willreturn memory(none)")
    return [f"%library = call double @{callee}({', '.join(f'double {each}' for each in operands)})"]


def _call(name: str, symbol: str, arguments: list[Value]) -> tuple[list[str], list[str]]:
    """Instructions that end with `%library`, and the definition of the loop that they call, which is `symbol`."""
    body, vector = arguments[0].body, arguments[0].type
    if body.lanes == 1:
        return _scalar(body, name, [each.text for each in arguments]), []
    count = len(arguments)
    loop = [
        f'define internal void @"{symbol}"(ptr %rows) noinline nounwind willreturn memory(argmem: readwrite) {{',
        "entry:",
        "br label %next",
        "next:",
        "%lane = phi i64 [0, %entry], [%following, %next]",
        *(f"%place{k} = getelementptr [{body.lanes} x double], ptr %rows, i64 {k}, i64 %lane" for k in range(count)),
        *(f"%operand{k} = load double, ptr %place{k}" for k in range(count)),
        *_scalar(body, name, [f"%operand{k}" for k in range(count)]),
        "store double %library, ptr %place0",
        "%following = add i64 %lane, 1",
        f"%more = icmp ult i64 %following, {body.lanes}",
        "br i1 %more, label %next, label %done",
        "done:",
        "ret void",
        "}",
    ]
    rows, lines = body.name(f"alloca [{count * body.lanes} x double], align 16"), []
    for k, each in enumerate(arguments):
        lines += [f"%row{k} = getelementptr {vector}, ptr {rows}, i64 {k}", f"store {each}, ptr %row{k}, align 16"]
    return [*lines, f'call void @"{symbol}"(ptr {rows})', f"%library = load {vector}, ptr {rows}, align 16"], loop


def ending(name: str, symbol: str, arguments: list[Value], result: Value) -> tuple[list[str], list[str]]:
    """Instructions that return a result, with the library's in its unusual lanes; and a definition that they need."""
    body, unusual = result.body, result.body.unusual
    if unusual is None:
        return [f"ret {result}"], []
    is_any = unusual.text
    if body.lanes > 1:
        body.declare(f"i1 @llvm.vector.reduce.or.v{body.lanes}i1({unusual.type})")
        is_any = body.name(f"call i1 @llvm.vector.reduce.or.v{body.lanes}i1({unusual})")
    lines, loop = _call(name, symbol, arguments)
    return [
        f'br i1 {is_any}, label %rare, label %usual, !prof !{{!"branch_weights", i32 1, i32 100000}}',
        "usual:",
        f"ret {result}",
        "rare:",
        *lines,
        f"%mixed = select {unusual}, {result.type} %library, {result}",
        f"ret {result.type} %mixed",
    ], loop
