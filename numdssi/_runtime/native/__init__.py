"""Native code written as a typed, C-like subset of Python, and translated to LLVM IR in milliseconds.

The run time and the format adapters are written in it. Authors' code is not: that goes through Numba.

    class Node(Struct):
        value: f32
        next: "Node"

    @native(export="total")
    def total(node: Node) -> f32:
        result = f32(0)
        while node:
            result += node.value
            node = node.next
        return result

    text = translate(total)     # with all that it refers to

Types
    `int` and `float` have 64 bits. `i8` to `i64`, `u8` to `u64`, `f32` and `bool` say how a value is stored or passed,
    but all integer arithmetic is signed and 64 bits wide, `u64` too, so test a host's index with `0 <= index < count`.
    Storing an integer wraps it. A constant takes the other operand's float type. Floats become integers only by `int`.
    `Ptr[T]` is indexed, added to and subtracted as in C. `Address` is `void *` and steps by bytes. `Text` is `char *`.
    `Callable[[A, B], R]` is a function pointer. `NULL` is any null pointer. Pointers are true unless null.
    A `Struct` subclass, or a ctypes structure or union, has C's layout. As a variable, a parameter or a field it is a
    pointer, so `Node` and `Ptr[Node]` are one type and `nodes[i]` is the address of an element. `nodes[i] = node`
    copies. `Inline[Node]` is a field that holds the struct itself, and `Annotated[Ptr[T], 8]` one that holds 8 of T.

Statements
    Assignment (a variable keeps its first type, or its annotation's; tuples unpack), `if`, `while`, `for` over `range`,
    `break`, `continue`, `return` and `try`/`finally`. `and` and `or` give a bool. `//` and `%` round as Python's do.
    Calls are positional. `min`, `max`, `abs`, `int`, `float`, `bool`, `i32(x)` and its kin, and `typing.cast` (between
    pointers, or a pointer and `int`) work on native values.

Python time
    Globals and closure variables are read during translation. An expression with no native value in it is evaluated
    then, calls of plain functions included. An `if` on one keeps a single branch, and a `for` over one is unrolled.
    Numbers, `str` and `bytes` (NUL-terminated), native functions and data become constants where they are used.

Declarations
    `@native`, `extern(symbol, result, *parameters)` (end with `...` if variadic; LLVM's intrinsics too), `libc`;
    `constant(T, **fields)`, `table(T, values)`, `variable(T)` and `extern_data(symbol, T)`, which are all pointers.

Operations
    `address(place)`, `stack(T, count)`, `new(T, count)`, `sizeof(T)`, `offsetof(T, field)`, `atomic_load(place)` and
    its kin, `touch`, `asm`, `architecture()`, and `for i in vectorised(range(n))`.
"""

from .declarations import constant, extern, extern_data, native, table, variable
from .operations import (
    address,
    architecture,
    asm,
    atomic_add,
    atomic_exchange,
    atomic_load,
    atomic_replace,
    atomic_store,
    new,
    stack,
    touch,
)
from .statements import vectorised
from .translation import translate
from .types import (
    NULL,
    Address,
    Inline,
    Ptr,
    Struct,
    Text,
    TranslationError,
    f32,
    i8,
    i16,
    i32,
    i64,
    offsetof,
    sizeof,
    u8,
    u16,
    u32,
    u64,
)

__all__ = [
    "Address",
    "Inline",
    "NULL",
    "Ptr",
    "Struct",
    "Text",
    "TranslationError",
    "address",
    "architecture",
    "asm",
    "atomic_add",
    "atomic_exchange",
    "atomic_load",
    "atomic_replace",
    "atomic_store",
    "constant",
    "extern",
    "extern_data",
    "f32",
    "i16",
    "i32",
    "i64",
    "i8",
    "native",
    "new",
    "offsetof",
    "sizeof",
    "stack",
    "table",
    "touch",
    "translate",
    "u16",
    "u32",
    "u64",
    "u8",
    "variable",
    "vectorised",
]
