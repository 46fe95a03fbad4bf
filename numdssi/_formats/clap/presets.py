"""A plugin's `programs = [...]` as presets that lie inside its library, for hosts to index with no instance."""

from numdssi._runtime.native import NULL, Address, Ptr, Struct, Text, constant, libc, native, new, stack, u8, u32

from ..shared.parameters import Listing, number_of
from ..shared.records import NO_PROGRAM
from . import abi
from .records import Class

KEY_SIZE = 24

_LOCATION = constant(
    abi.PresetDiscoveryLocation,
    flags=abi.PRESET_DISCOVERY_IS_FACTORY_CONTENT,
    name="Programs",
    kind=abi.PRESET_DISCOVERY_LOCATION_PLUGIN,
)


class Factory(Struct):
    count: Address
    get_descriptor: Address
    create: Address
    descriptor: abi.PresetDiscoveryProviderDescriptor
    classes: Ptr[Class]
    class_count: int


class _Provider(abi.PresetDiscoveryProvider):
    factory: Factory
    indexer: abi.PresetDiscoveryIndexer


@native(inline=False)
def write_key(program: int, key: Text) -> None:
    """Hosts keep these: the form may never change."""
    libc.snprintf(key, KEY_SIZE, "%lu:%lu", program >> 32 & 0xFFFFFFFF, program & 0xFFFFFFFF)


@native
def program_of(kind: Listing, key: Text) -> int:
    programs, own = kind.product.plugin.programs, stack(u8, KEY_SIZE)
    for index in range(programs.count):
        write_key(number_of(programs.entries[index]), own)
        if libc.strcmp(own, key) == 0:
            return number_of(programs.entries[index])
    return NO_PROGRAM


@native
def _init(provider: _Provider) -> bool:
    return provider.indexer.declare_location(provider.indexer, _LOCATION)


@native
def _destroy(provider: _Provider) -> None:
    libc.free(provider)


@native
def _list(provider: _Provider, place: u32, path: Text, receiver: abi.PresetDiscoveryMetadataReceiver) -> bool:
    if place != abi.PRESET_DISCOVERY_LOCATION_PLUGIN or not receiver:
        return False
    owner, key = stack(abi.UniversalPluginId), stack(u8, KEY_SIZE)
    for position in range(provider.factory.class_count):
        kind = provider.factory.classes[position]
        owner.abi, owner.id, programs = "clap", kind.descriptor.id, kind.product.plugin.programs
        for index in range(programs.count):
            write_key(number_of(programs.entries[index]), key)
            if not receiver.begin_preset(receiver, programs.entries[index].name, key):
                return True
            receiver.add_plugin_id(receiver, owner)
            receiver.set_flags(receiver, abi.PRESET_DISCOVERY_IS_FACTORY_CONTENT)
    return True


@native
def _extension(provider: _Provider, id: Text) -> Address:
    return NULL


@native
def _count(factory: Factory) -> u32:
    return 1


@native
def _descriptor(factory: Factory, index: u32) -> abi.PresetDiscoveryProviderDescriptor:
    return NULL if index else factory.descriptor


@native
def _create(factory: Factory, indexer: abi.PresetDiscoveryIndexer, id: Text) -> _Provider:
    made: _Provider = new(_Provider) if indexer and id and libc.strcmp(id, factory.descriptor.id) == 0 else NULL
    if made:
        made.desc, made.factory, made.indexer = factory.descriptor, factory, indexer
        made.init, made.destroy, made.get_metadata, made.get_extension = _init, _destroy, _list, _extension
    return made


def factory_of(id: str, name: str, vendor: str, classes: Ptr[Class], count: int) -> Factory:
    descriptor = constant(
        abi.PresetDiscoveryProviderDescriptor, clap_version=abi.VERSION, id=id, name=name, vendor=vendor
    )
    methods = {"count": _count, "get_descriptor": _descriptor, "create": _create}
    return constant(Factory, descriptor=descriptor, classes=classes, class_count=count, **methods)
