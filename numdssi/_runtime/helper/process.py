"""Starting and stopping the helper process, and moving bytes to and from it within a time limit."""

from collections.abc import Callable

from numdssi._control import protocol

from ..locks import Lock
from ..native import NULL, Address, Inline, Ptr, Struct, Text, address, i32, libc, native, stack, u8, variable
from . import interpreters, system

TIMEOUT_VARIABLE = "NUMDSSI_CONTROL_TIMEOUT"
DEFAULT_TIMEOUT = 30_000  # milliseconds, as are all times here
GRACE = 1000  # for a helper to end by itself


class Launch(Struct):
    """How a library starts its helper: as a process, or through `connect` if its classes have no file."""

    interpreter: Text
    bootstrap: Text
    bundle: Address
    bundle_size: int
    connect: Callable[[], i32]


class Helper(Struct):
    lock: Inline[Lock]
    generation: int  # counts the helpers that have been started
    is_running: bool
    has_timed_out: bool
    socket: i32
    lifeline: i32
    pid: i32  # zero for a thread
    host_pid: i32
    allowance: int
    deadline: int


helper: Helper = variable(Helper)


@native(inline=False)
def _now() -> int:
    time = stack(libc.Timespec)
    libc.clock_gettime(system.CLOCK_MONOTONIC, time)
    return time.seconds * 1000 + time.nanoseconds // 1_000_000


@native
def time_limit() -> int:
    """The variable is in seconds. It is read here because `strtod` follows the host's locale."""
    text = libc.getenv(TIMEOUT_VARIABLE)
    limit, unit = 0, 1000
    while text and text[0]:
        digit = text[0] - ord("0")
        if text[0] == ord(".") and unit == 1000:
            unit = 100
        elif not 0 <= digit <= 9:
            return DEFAULT_TIMEOUT
        elif unit == 1000:
            limit = min(10 * limit + digit * unit, 1 << 40)
        else:
            limit, unit = limit + digit * unit, unit // 10
        text += 1
    return limit if limit else DEFAULT_TIMEOUT


@native(inline=False)
def start_clock(at_least: int) -> None:
    helper.allowance, helper.has_timed_out = max(time_limit(), at_least), False
    helper.deadline = _now() + helper.allowance


@native(inline=False)
def transfer(data: Address, size: int, is_sending: bool) -> bool:
    """False if the helper has gone, or the time is up."""
    entry = stack(system.PollEntry)
    entry.descriptor, entry.events = helper.socket, system.POLLOUT if is_sending else system.POLLIN
    while size > 0:
        if is_sending:
            done = system.send(helper.socket, data, size, system.MSG_DONTWAIT | system.MSG_NOSIGNAL)
        else:
            done = system.recv(helper.socket, data, size, system.MSG_DONTWAIT)
        if done > 0:
            data, size = data + done, size - done
        elif done == 0 or libc.errno_location()[0] not in (system.EAGAIN, system.EINTR):
            return False
        else:
            left = helper.deadline - _now()
            helper.has_timed_out = left <= 0
            if helper.has_timed_out:
                return False
            system.poll(entry, 1, min(left, 60_000))
    return True


@native(inline=False)
def _moved_up(descriptor: int) -> int:
    """Out of the way of the numbers that the helper expects, and of stdio that the host has closed."""
    moved = system.fcntl(descriptor, system.F_DUPFD_CLOEXEC, protocol.LIFELINE + 1)
    libc.close(descriptor)
    return moved


@native
def _spawn(interpreter: Text, bootstrap: Text, socket: int, lifeline: int) -> int:
    """Returns an errno. The helper gets a session of its own, default signals and no real-time priority."""
    actions, attributes, signals = stack(system.Opaque), stack(system.Opaque), stack(system.Opaque)
    arguments, environment = stack(Text, 8), interpreters.environment()
    if not environment:
        return system.ENOMEM
    interpreters.write_arguments(interpreter, bootstrap, arguments)
    system.actions_init(actions)
    system.attributes_init(attributes)  # an empty signal mask, and SCHED_OTHER
    system.sigfillset(signals)
    system.attributes_set_default_signals(attributes, signals)
    flags = system.SPAWN_SETSIGDEF | system.SPAWN_SETSIGMASK | system.SPAWN_SETSID
    error = system.actions_add_dup2(actions, socket, protocol.SOCKET)
    error = error if error else system.actions_add_dup2(actions, lifeline, protocol.LIFELINE)
    if not error:
        system.attributes_set_flags(attributes, flags | system.SPAWN_SETSCHEDULER)
        error = system.spawn(address(helper.pid), interpreter, actions, attributes, arguments, environment)
    if error == system.EPERM:  # it takes a privilege to leave SCHED_IDLE
        system.attributes_set_flags(attributes, flags)
        error = system.spawn(address(helper.pid), interpreter, actions, attributes, arguments, environment)
    system.attributes_destroy(attributes)
    system.actions_destroy(actions)
    libc.free(environment)
    return error


@native
def _start_process(name: Text, bootstrap: Text) -> int:
    interpreter = interpreters.locate(name, stack(u8, system.PATH_MAX))
    if not interpreter:
        return system.ENOENT
    ends: Ptr[i32] = stack(i32, 4)
    if system.socketpair(system.AF_UNIX, system.SOCK_STREAM | system.O_CLOEXEC, 0, ends):
        return libc.errno_location()[0]
    if system.pipe2(ends + 2, system.O_CLOEXEC):
        ends[2] = ends[3] = -1
    error = 0
    for index in range(4):
        ends[index] = _moved_up(ends[index])
        error = system.EMFILE if ends[index] < 0 else error
    error = error if error else _spawn(interpreter, bootstrap, ends[1], ends[2])
    helper.socket, helper.lifeline = ends[0], ends[3]
    for index in range(4):
        if error or index in (1, 2):
            libc.close(ends[index])
    return error


@native(inline=False)
def start(launch: Launch) -> Text:
    """Null, or an error for the caller to free."""
    message: Text = NULL
    helper.pid, helper.lifeline, helper.host_pid = 0, -1, libc.getpid()
    if launch.connect is not NULL:
        helper.socket = launch.connect()
        if helper.socket < 0:
            return libc.strdup("cannot start a thread for control methods")
    else:
        interpreter = interpreters.choose(launch.interpreter)
        error = _start_process(interpreter, launch.bootstrap)
        if error:
            remedy = f"Install Python 3.10 or later and numdssi, and name that Python in {interpreters.VARIABLE}."
            cause = "cannot start %s for control methods: %s. %s"
            written = libc.asprintf(address(message), cause, interpreter, libc.strerror(error), remedy)
            return message if written >= 0 else libc.strdup(remedy)
    helper.generation += 1
    helper.is_running = True
    return NULL


@native(inline=False)
def stop(grace: int) -> int:
    """End the helper and reap it. Returns its wait status, or -1 if it had to be killed or the host reaped it."""
    if not helper.is_running:
        return -1
    helper.is_running = False
    if helper.host_pid == libc.getpid():
        system.shutdown(helper.socket, system.SHUT_RDWR)  # a child that the host forked may have it open too
    libc.close(helper.socket)
    status = stack(i32)
    status[0], deadline = -1, _now() + grace
    while helper.pid and helper.host_pid == libc.getpid() and not system.waitpid(helper.pid, status, system.WNOHANG):
        if _now() >= deadline:
            system.kill(-helper.pid, system.SIGKILL)  # the number is still ours, as the child has not been reaped
            while system.waitpid(helper.pid, NULL, 0) < 0 and libc.errno_location()[0] == system.EINTR:
                pass
            break
        libc.usleep(500)
    libc.close(helper.lifeline)
    return status[0]


@native(inline=False)
def notice_end() -> None:
    """Clear up after a helper that died between calls, or that belongs to the process that this one forked from."""
    if not helper.is_running:
        return
    if helper.host_pid != libc.getpid() or (helper.pid and system.waitpid(helper.pid, NULL, system.WNOHANG)):
        helper.pid = 0
        stop(0)


@native(inline=False)
def give_up() -> Text:
    """Stop a helper that has not answered, and say why, for the caller to free."""
    message: Text = NULL
    status = stop(0 if helper.has_timed_out else GRACE)
    if helper.has_timed_out:
        late = f"a control method took more than %ld ms, and was stopped. Raise {TIMEOUT_VARIABLE} if it needs longer."
        written = libc.asprintf(address(message), late, helper.allowance)
    elif status < 0:
        written = -1
    elif status & 0x7F:
        written = libc.asprintf(address(message), "the helper process was ended by signal %ld", status & 0x7F)
    else:
        written = libc.asprintf(address(message), "the helper process ended with status %ld", status >> 8)
    return message if written >= 0 else libc.strdup("the helper process ended")
