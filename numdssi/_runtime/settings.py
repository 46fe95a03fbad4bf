"""`configure`, and the keys that have succeeded, which formats save and a new helper is given again."""

from collections.abc import Callable

from .._native import NULL, Address, Text, address, libc, native, new, sizeof
from . import faults
from .memory import release, retain
from .records import Controllers, Instance, Owner, Setting


@native
def configure(instance: Instance, key: Text, value: Text) -> Text:
    faults.report(instance)
    if not instance.plugin.python:
        return libc.strdup("this plugin has no configure method")
    libc.pthread_mutex_lock(instance.lock)
    try:
        return instance.plugin.python.configure(instance, key, value)
    finally:
        libc.pthread_mutex_unlock(instance.lock)


@native
def set_project_directory(instance: Instance, path: Text) -> None:
    faults.report(instance)
    libc.pthread_mutex_lock(instance.lock)
    libc.free(instance.project_directory)
    instance.project_directory = libc.strdup(path)
    if instance.plugin.python:
        instance.plugin.python.relocate(instance)
    libc.pthread_mutex_unlock(instance.lock)


@native
def each_setting(instance: Instance, visit: Callable[[Address, Text, Text], None], context: Address) -> None:
    """Visit the keys worth saving, in the order in which they last succeeded. `visit` must not call `configure`."""
    libc.pthread_mutex_lock(instance.lock)
    setting = instance.settings
    while setting:
        if not setting.segment:
            visit(context, setting.key, setting.value)
        setting = setting.next
    libc.pthread_mutex_unlock(instance.lock)


@native
def controllers_of(instance: Instance, port: int, found: Controllers) -> None:
    found.cc = found.nrpn = -1
    if 0 <= port < instance.plugin.port_count:
        libc.memcpy(found, instance.plugin.ports[port].controllers, sizeof(Controllers))
        if instance.plugin.python:
            libc.pthread_mutex_lock(instance.lock)
            instance.plugin.python.controllers(instance, port, found)
            libc.pthread_mutex_unlock(instance.lock)


@native
def find(instance: Instance, key: Text) -> Setting:
    setting = instance.settings
    while setting and libc.strcmp(setting.key, key):
        setting = setting.next
    return setting


@native(inline=False)
def forget(instance: Instance, setting: Setting) -> None:
    link = address(instance.settings)
    while link[0] and link[0] != setting:
        link = address(link[0].next)
    if setting:
        link[0] = setting.next
        release(setting.segment)
        libc.free(setting.key)
        libc.free(setting.value)
        libc.free(setting)


@native
def remember(instance: Instance, key: Text, value: Text, segment: Owner) -> None:
    setting = new(Setting)
    if not setting:
        return
    setting.key, setting.value, setting.segment = libc.strdup(key), libc.strdup(value), segment
    retain(segment)
    forget(instance, find(instance, key))
    link = address(instance.settings)
    while link[0]:
        link = address(link[0].next)
    link[0] = setting
    if setting.key == NULL or setting.value == NULL:
        forget(instance, setting)
