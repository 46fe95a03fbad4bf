"""`configure`, and the keys that have succeeded, which formats save and a new helper is given again."""

from collections.abc import Callable

from . import faults, locks
from .memory import release, retain
from .native import NULL, Address, Ptr, Text, address, f32, libc, native, new, sizeof
from .records import Controllers, Instance, Owner, Setting, Settings


@native
def configure(instance: Instance, key: Text, value: Text) -> Text:
    return configure_seeing(instance, key, value, NULL)


@native(inline=False)
def configure_seeing(instance: Instance, key: Text, value: Text, controls: Ptr[f32]) -> Text:
    """`controls` has a value for each port, for the method to read instead of those of the last block."""
    faults.report(instance)
    if not instance.plugin.python:
        return libc.strdup("this plugin has no configure method")
    locks.acquire(instance.lock)
    instance.given_controls = controls
    error = instance.plugin.python.configure(instance, key, value)
    instance.given_controls = NULL
    locks.release(instance.lock)
    return error


@native
def set_project_directory(instance: Instance, path: Text) -> None:
    faults.report(instance)
    locks.acquire(instance.lock)
    libc.free(instance.project_directory)
    instance.project_directory = libc.strdup(path)
    if instance.plugin.python:
        instance.plugin.python.relocate(instance)
    locks.release(instance.lock)


@native
def each_setting(instance: Instance, visit: Callable[[Address, Text, Text], None], context: Address) -> None:
    """Visit the keys worth saving, in the order in which they last succeeded. `visit` must not call `configure`."""
    locks.acquire(instance.lock)
    setting = instance.settings.oldest
    while setting:
        if not setting.segment:
            visit(context, setting.key, setting.value)
        setting = setting.next
    locks.release(instance.lock)


@native
def controllers_of(instance: Instance, port: int, found: Controllers) -> None:
    found.cc = found.nrpn = -1
    if 0 <= port < instance.plugin.port_count:
        libc.memcpy(found, instance.plugin.ports[port].controllers, sizeof(Controllers))
        if instance.plugin.python:
            locks.acquire(instance.lock)
            instance.plugin.python.controllers(instance, port, found)
            locks.release(instance.lock)


@native
def find(settings: Settings, key: Text) -> Setting:
    setting = settings.oldest
    while setting and libc.strcmp(setting.key, key):
        setting = setting.next
    return setting


@native(inline=False)
def forget(settings: Settings, setting: Setting) -> None:
    link = address(settings.oldest)
    while link[0] and link[0] != setting:
        link = address(link[0].next)
    if setting:
        link[0] = setting.next
        release(setting.segment)
        libc.free(setting.key)
        libc.free(setting.value)
        libc.free(setting)


@native
def forget_all(settings: Settings) -> None:
    while settings.oldest:
        forget(settings, settings.oldest)


@native(inline=False)
def new_setting(key: Text, value: Text) -> Setting:
    """One that is in no list, or null."""
    setting, key, value = new(Setting), libc.strdup(key), libc.strdup(value)
    if setting and key and value:
        setting.key, setting.value = key, value
        return setting
    libc.free(setting)
    libc.free(key)
    libc.free(value)
    return NULL


@native(inline=False)
def remember(settings: Settings, key: Text, value: Text, segment: Owner) -> None:
    setting = new_setting(key, value)
    if not setting:
        return
    setting.segment = segment
    retain(segment)
    forget(settings, find(settings, key))
    link = address(settings.oldest)
    while link[0]:
        link = address(link[0].next)
    link[0] = setting
