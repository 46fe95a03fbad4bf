"""Small helpers over llvmlite's builder."""

from collections.abc import Sequence

from llvmlite import ir

I1, I8, I32, I64 = (ir.IntType(width) for width in (1, 8, 32, 64))
F32, F64, VOID = ir.FloatType(), ir.DoubleType(), ir.VoidType()
BYTE_POINTER = I8.as_pointer()
_LONGEST_ARRAY = 1 << 48


class _Attributes(ir.FunctionAttributes):
    _known = ir.FunctionAttributes._known | {"speculatable", "willreturn"}


def call(
    builder: ir.IRBuilder,
    name: str,
    result: ir.Type,
    arguments: Sequence[ir.Value],
    pure: bool = False,
    memory: str = "",
) -> ir.Value:
    """Call a function by name, declaring it if need be. `memory` is an attribute that limits what it touches."""
    function = builder.module.globals.get(name)
    if function is None:
        function = ir.Function(builder.module, ir.FunctionType(result, [each.type for each in arguments]), name)
        function.attributes = _Attributes(["nounwind", *["readnone", "speculatable", "willreturn"] * pure])
        for attribute in (memory, "willreturn") if memory else ():
            function.attributes.add(attribute)
    return builder.call(function, arguments)


def freeze(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    """Pin a value that LLVM calls poison, which could otherwise pass a bounds check and then be something else."""
    instruction = ir.Instruction(builder.block, value.type, "freeze", [value])
    builder._insert(instruction)
    return instruction


def at(builder: ir.IRBuilder, base: ir.Value, offset: int | ir.Value, element: ir.Type = I8) -> ir.Value:
    """A pointer to the `element` that lies `offset` bytes after `base`."""
    offset = I64(offset) if isinstance(offset, int) else offset
    return builder.bitcast(
        builder.gep(builder.bitcast(base, BYTE_POINTER), [offset], inbounds=True), element.as_pointer()
    )


def tagged(access: ir.Instruction, name: str) -> ir.Instruction:
    """Tell LLVM that differently named fields never overlap, whatever the indices into their banks."""
    module = access.parent.module
    kind = module.add_metadata([name, module.add_metadata(["state"]), I64(0)])
    access.set_metadata("tbaa", module.add_metadata([kind, kind, I64(0)]))
    return access


def length(builder: ir.IRBuilder, pointer: ir.Value, tag: str) -> ir.Value:
    value = tagged(builder.load(pointer), tag)
    value.set_metadata("range", builder.module.add_metadata([I64(0), I64(_LONGEST_ARRAY)]))
    return value


def describe_pointer(argument: ir.Argument, size: int) -> None:
    """Promise that an argument alone reaches `size` bytes, so that what is in them can stay in registers."""
    argument.add_attribute("noalias")
    argument.attributes.dereferenceable = size
    argument.attributes.align = 8
