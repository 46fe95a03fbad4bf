"""The parts of the C library that only this package uses."""

from typing import Annotated

from ..native import Address, Ptr, Struct, Text, extern, extern_data, i16, i32, libc, u16, u32

EPERM, ENOENT, EINTR, EAGAIN, ENOMEM, EMFILE = 1, 2, 4, 11, 12, 24
AF_UNIX, SOCK_STREAM, SHUT_RDWR = 1, 1, 2
O_RDWR, O_CLOEXEC, F_DUPFD_CLOEXEC, X_OK = 2, 0x80000, 1030, 1
MSG_DONTWAIT, MSG_NOSIGNAL = 0x40, 0x4000
POLLIN, POLLOUT = 1, 4
SIGKILL, SIG_SETMASK, WNOHANG = 9, 2, 1
CLOCK_REALTIME, CLOCK_MONOTONIC = 0, 1
SCHED_OTHER = 0
SPAWN_SETSIGDEF, SPAWN_SETSIGMASK, SPAWN_SETSCHEDULER, SPAWN_SETSID = 0x04, 0x08, 0x20, 0x80
PROT_READ_WRITE, MAP_SHARED, MAP_POPULATE = 3, 1, 0x8000
RTLD_NOW, RTLD_NOLOAD = 2, 4
PATH_MAX, AT_FDCWD, AT_SYMLINK_NOFOLLOW, STATX_TYPE_MODE_UID_GID = 4096, -100, 0x100, 0x1B
S_IFMT = 0o170000


class Opaque(Struct):
    """Room for any of posix_spawn's structures, a signal set or a semaphore."""

    words: Annotated[Ptr[int], 64]


class PollEntry(Struct):
    descriptor: i32
    events: i16
    found: i16


class FileStatus(Struct):
    """`struct statx`. Unlike `stat`, that function is in glibc 2.28, and has one layout on every architecture."""

    before: Annotated[Ptr[u32], 5]
    owner: u32
    group: u32
    mode: u16
    after: Annotated[Ptr[int], 28]


environ = extern_data("environ", Ptr[Text])
access = extern("access", i32, Text, i32)
statx = extern("statx", i32, i32, Text, i32, u32, FileStatus)
readlink = extern("readlink", int, Text, Text, int)
geteuid = extern("geteuid", u32)
getegid = extern("getegid", u32)
strcspn = extern("strcspn", int, Text, Text)
open_file = extern("open", i32, Text, i32, ...)
fcntl = extern("fcntl", i32, i32, i32, ...)
pipe2 = extern("pipe2", i32, Ptr[i32], i32)
socketpair = extern("socketpair", i32, i32, i32, i32, Ptr[i32])
shutdown = extern("shutdown", i32, i32, i32)
send = extern("send", int, i32, Address, int, i32)
recv = extern("recv", int, i32, Address, int, i32)
poll = extern("poll", i32, PollEntry, int, i32)
mmap = extern("mmap", Address, Address, int, i32, i32, i32, int)
munmap = extern("munmap", i32, Address, int)

kill = extern("kill", i32, i32, i32)
waitpid = extern("waitpid", i32, i32, Ptr[i32], i32)
spawn = extern("posix_spawn", i32, Ptr[i32], Text, Opaque, Opaque, Ptr[Text], Ptr[Text])
actions_init = extern("posix_spawn_file_actions_init", i32, Opaque)
actions_add_dup2 = extern("posix_spawn_file_actions_adddup2", i32, Opaque, i32, i32)
actions_destroy = extern("posix_spawn_file_actions_destroy", i32, Opaque)
attributes_init = extern("posix_spawnattr_init", i32, Opaque)
attributes_set_flags = extern("posix_spawnattr_setflags", i32, Opaque, i16)
attributes_set_default_signals = extern("posix_spawnattr_setsigdefault", i32, Opaque, Opaque)
attributes_destroy = extern("posix_spawnattr_destroy", i32, Opaque)

sigfillset = extern("sigfillset", i32, Opaque)
pthread_sigmask = extern("pthread_sigmask", i32, i32, Opaque, Opaque)
sched_setscheduler = extern("sched_setscheduler", i32, i32, i32, Ptr[i32])
sem_init = extern("sem_init", i32, Opaque, i32, u32)
sem_post = extern("sem_post", i32, Opaque)
sem_timedwait = extern("sem_timedwait", i32, Opaque, libc.Timespec)
dladdr = extern("dladdr", i32, Address, Ptr[Text])
dlopen = extern("dlopen", Address, Text, i32)
dlclose = extern("dlclose", i32, Address)
