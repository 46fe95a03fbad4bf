"""The parts of the C library that native code shares. Layouts and constants are the same on x86-64 and aarch64."""

from collections.abc import Callable

from .declarations import extern
from .types import Address, Ptr, Struct, Text, i32, u32

STDERR = 2


class Timespec(Struct):
    seconds: int
    nanoseconds: int


malloc = extern("malloc", Address, int)
calloc = extern("calloc", Address, int, int)
realloc = extern("realloc", Address, Address, int)
aligned_alloc = extern("aligned_alloc", Address, int, int)
free = extern("free", None, Address)

memcpy = extern("memcpy", Address, Address, Address, int)
memmove = extern("memmove", Address, Address, Address, int)
memset = extern("memset", Address, Address, i32, int)
memcmp = extern("memcmp", i32, Address, Address, int)

strlen = extern("strlen", int, Text)
strcmp = extern("strcmp", i32, Text, Text)
strncmp = extern("strncmp", i32, Text, Text, int)
strdup = extern("strdup", Text, Text)
strerror = extern("strerror", Text, i32)
snprintf = extern("snprintf", i32, Text, int, Text, ...)
asprintf = extern("asprintf", i32, Ptr[Text], Text, ...)
dprintf = extern("dprintf", i32, i32, Text, ...)

close = extern("close", i32, i32)
getpid = extern("getpid", i32)
getenv = extern("getenv", Text, Text)
errno_location = extern("__errno_location", Ptr[i32])
clock_gettime = extern("clock_gettime", i32, i32, Timespec)
usleep = extern("usleep", i32, u32)

pthread_create = extern("pthread_create", i32, Ptr[int], Address, Callable[[Address], Address], Address)
pthread_join = extern("pthread_join", i32, int, Address)
