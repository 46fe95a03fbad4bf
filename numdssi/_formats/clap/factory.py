"""`clap_entry`, and the factory that lists a library's plugins and makes instances. All of it is constant."""

from collections.abc import Sequence
from typing import Any

from numdssi._model.spec import PluginSpec, PortKind
from numdssi._runtime.native import NULL, Address, Ptr, Struct, Text, constant, libc, native, table, u32

from ..shared import buses
from ..shared.identity import category_of, uri_of, version_of
from ..shared.parameters import listing_of
from ..shared.records import Product
from . import abi, instances, presets
from .records import Class


class Factory(Struct):
    get_plugin_count: Address
    get_plugin_descriptor: Address
    create_plugin: Address
    classes: Ptr[Class]
    count: int


def _features(spec: PluginSpec) -> list[str]:
    outputs, features = buses.buses_of(spec, PortKind.AUDIO_OUT), category_of(spec).clap.split()
    if not outputs:
        return features
    return [*features, {1: abi.PORT_MONO, 2: abi.PORT_STEREO}.get(len(outputs[0].ports), abi.PORT_SURROUND)]


def _class(spec: PluginSpec, product: Product) -> Class:
    descriptor = constant(
        abi.PluginDescriptor,
        clap_version=abi.VERSION,
        id=uri_of(spec),
        name=spec.name,
        vendor=spec.maker,
        url=spec.url,
        manual_url="",
        support_url="",
        version=".".join(map(str, version_of(spec))),
        description=spec.description,
        features=table(Text, [*_features(spec), None]),
    )
    # A host may rest a plugin whose input has been silent for its tail, which is no sign for one that plays by itself.
    is_effect = spec.ports_of(PortKind.AUDIO_IN) and not (spec.takes_midi or spec.sends_midi)
    status = abi.PROCESS_TAIL if is_effect and spec.tail is not None else abi.PROCESS_CONTINUE
    return constant(Class, descriptor=descriptor, status=status, **listing_of(spec, product))


@native
def _count(factory: Factory) -> u32:
    return factory.count


@native
def _descriptor(factory: Factory, index: u32) -> abi.PluginDescriptor:
    return factory.classes[index].descriptor if index < factory.count else NULL


@native
def _create(factory: Factory, host: abi.Host, id: Text) -> abi.Plugin:
    for index in range(factory.count if host and id and host.clap_version.major >= 1 else 0):
        if libc.strcmp(id, factory.classes[index].descriptor.id) == 0:
            return instances.create(factory.classes[index], host)
    return NULL


@native
def _init(path: Text) -> bool:
    return True


@native
def _deinit() -> None:
    return


def entry_points_of(specs: Sequence[PluginSpec], products: Sequence[Product]) -> list[Any]:
    classes, first = table(Class, map(_class, specs, products)), specs[0]
    methods = {"get_plugin_count": _count, "get_plugin_descriptor": _descriptor, "create_plugin": _create}
    factories: dict[str, Any] = {abi.PLUGIN_FACTORY_ID: constant(Factory, classes=classes, count=len(specs), **methods)}
    if any(spec.programs for spec in specs):
        made = presets.factory_of(f"{uri_of(first)}:presets", first.name, first.maker, classes, len(specs))
        factories |= dict.fromkeys((abi.PRESET_DISCOVERY_FACTORY_ID, abi.PRESET_DISCOVERY_FACTORY_ID_COMPAT), made)

    @native
    def get_factory(id: Text) -> Address:
        for name, factory in factories.items():
            if id and libc.strcmp(id, name) == 0:
                return factory
        return NULL

    entry = {"clap_version": abi.VERSION, "init": _init, "deinit": _deinit, "get_factory": get_factory}
    return [table(abi.PluginEntry, [entry], export="clap_entry")]
