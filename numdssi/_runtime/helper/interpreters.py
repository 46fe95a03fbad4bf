"""Which Python runs the helper, and what it inherits. Windows' launchers follow the same rules.

A library names paths on the machine that built it. On the one that plays it, they may be anybody's.
"""

import stat

from numdssi._control.launch import DISTRUST, HOST_VARIABLES
from numdssi._model.home import IMPORT_FOLDER

from ..native import NULL, Ptr, Text, libc, native, new, stack, table, u8
from . import system
from .system import PATH_MAX

VARIABLE = "NUMDSSI_PYTHON"

_MOST_LINKS = 40
_SLASH = ord("/")
_HOST_VARIABLES = table(Text, [f"{name}=" for name in HOST_VARIABLES])


@native(inline=False)
def _is_built_here() -> bool:
    """Code that is in no file was compiled by this process, whose Python is the builder and suits this environment."""
    return not system.dladdr(_HOST_VARIABLES, stack(Text, 4))


@native
def _others_may_write(status: system.FileStatus) -> bool:
    """Many systems give each user a group of their own, and let it write."""
    is_our_group = status.group == 0 or status.group == system.getegid()
    return status.mode & (stat.S_IWOTH if is_our_group else stat.S_IWOTH | stat.S_IWGRP) != 0


@native(inline=False)
def _is_trusted(path: Text) -> bool:
    """Whether only this user and root could have changed an absolute path, or any folder or link on the way to it."""
    walked, remainder, target = stack(u8, PATH_MAX), stack(u8, PATH_MAX), stack(u8, PATH_MAX)
    status, rest, length, parent_length, links = stack(system.FileStatus), path, 0, 0, 0
    walked[0] = _SLASH
    while length < PATH_MAX:
        if system.statx(system.AT_FDCWD, walked, system.AT_SYMLINK_NOFOLLOW, system.STATX_TYPE_MODE_UID_GID, status):
            return False
        if status.owner != 0 and status.owner != system.geteuid():
            return False
        if status.mode & system.S_IFMT == stat.S_IFLNK:
            size, links = system.readlink(walked, target, PATH_MAX - 1), links + 1
            if size <= 0 or links > _MOST_LINKS:
                return False
            if libc.snprintf(target + size, PATH_MAX - size, "%s", rest) >= PATH_MAX - size:
                return False
            rest = libc.memcpy(remainder, target, PATH_MAX)
            length = 0 if rest[0] == _SLASH else parent_length
        elif _others_may_write(status) and not (status.mode & stat.S_ISVTX and rest[0]):
            return False  # in a sticky folder, such as /tmp, others can add entries but not replace ours
        while rest[0] == _SLASH:
            rest += 1
        if not rest[0]:
            return True
        size, parent_length = system.strcspn(rest, "/"), length
        length += libc.snprintf(walked + length, PATH_MAX - length, "/%.*s", size, rest)
        rest += size
    return False


@native
def choose(builder: Text) -> Text:
    """A path, or a name to `locate`."""
    named = libc.getenv(VARIABLE)
    if named and named[0]:
        return named
    if system.access(builder, system.X_OK) == 0:
        if _is_built_here() or _is_trusted(builder):
            return builder
        libc.dprintf(libc.STDERR, DISTRUST, builder)
    return "python3"


@native
def locate(name: Text, room: Text) -> Text:
    """A program's path, or null. Relative folders of PATH are left out, as they lead into the working directory."""
    if name[system.strcspn(name, "/")]:
        return name
    folders = libc.getenv("PATH")
    if not folders:
        folders = "/usr/bin:/bin"
    while folders[0]:
        size = system.strcspn(folders, ":")
        fits = libc.snprintf(room, PATH_MAX, "%.*s/%s", size, folders, name) < PATH_MAX
        if fits and folders[0] == _SLASH and system.access(room, system.X_OK) == 0:
            return room
        folders += size + (folders[size] != 0)
    return NULL


@native
def write_arguments(interpreter: Text, bootstrap: Text, arguments: Ptr[Text]) -> None:
    """At most seven."""
    arguments[0], arguments[4], arguments[5] = interpreter, bootstrap, libc.getenv("PYTHONPATH")
    for position, option in enumerate(("-X", "utf8", "-c"), 1):
        arguments[position] = option
    if not arguments[5]:
        arguments[5] = ""
    if _is_built_here() or _is_trusted(IMPORT_FOLDER):
        arguments[6] = IMPORT_FOLDER


@native(inline=False)
def _starts_with(text: Text, start: Text) -> bool:
    return libc.strncmp(text, start, libc.strlen(start)) == 0


@native
def _is_inherited(entry: Text) -> bool:
    if _starts_with(entry, "PYTHON"):
        return _starts_with(entry, "PYTHONUSERBASE=")  # where pip installed the user's packages
    for index in range(len(HOST_VARIABLES)):
        if _starts_with(entry, _HOST_VARIABLES[index]):
            return _is_built_here()
    return True


@native
def environment() -> Ptr[Text]:
    """The helper's, for the caller to free; or null."""
    entries, count = system.environ[0], 0
    while entries and entries[count]:
        count += 1
    kept, size = new(Text, count + 2), 1
    if not kept:
        return NULL
    # Python 3.13 imports from the working directory before -c starts. Of the options that would stop it, -P is unknown
    # to 3.10, and -I hides the user's packages. -E would disable this variable, so Python's others are left out here.
    kept[0] = "PYTHONSAFEPATH=1"
    for index in range(count):
        if entries[index] and _is_inherited(entries[index]):
            kept[size] = entries[index]
            size += 1
    return kept
