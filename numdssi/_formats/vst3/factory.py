"""IPluginFactory, which lists a library's plugins and makes instances. It is constant, so it counts no references."""

import re
from collections.abc import Callable, Sequence
from typing import Any

from numdssi._model.spec import PluginSpec
from numdssi._runtime.native import NULL, Address, Ptr, Struct, constant, i32, libc, native, new, sizeof, table, u32

from ..shared import buses, wrappers
from ..shared.identity import category_of, class_id_of, version_of
from ..shared.parameters import listing_of
from ..shared.records import Product
from . import abi, component, context, controller, expression, parameters, processor, strings, unknown
from .records import FACES, Class, Component, Cursor

_SURROGATE_PAIRS = re.compile(" *(?:[\U00010000-\U0010ffff][\u200d\ufe0f ]*)+")  # with its joiners and spaces
_SPEAKERS = table(int, [0, abi.MONO, *buses.SPEAKERS[2:]])
_METHODS = table(
    Address,
    [
        component.COMPONENT,
        processor.PROCESSOR,
        processor.CONTEXT_REQUIREMENTS,
        controller.EDIT_CONTROLLER,
        controller.MIDI_MAPPING,
        controller.UNIT_INFO,
        expression.CONTROLLER,
        expression.PHYSICAL_MAPPING,
    ],
)


class Factory(Struct):
    methods: Address
    info: abi.PFactoryInfo
    classes: Ptr[Class]
    count: int


def factory_of(specs: Sequence[PluginSpec], products: Sequence[Product]) -> Factory:
    url = strings.narrow_field(next((spec.url for spec in specs if spec.url), ""), 256)
    info = constant(abi.PFactoryInfo, vendor=strings.narrow_field(specs[0].maker, 64), url=url, flags=abi.UNICODE)
    classes = table(Class, map(_class, specs, products))
    return constant(Factory, methods=_FACTORY, info=info, classes=classes, count=len(specs))


def _without_surrogates(text: str) -> str:
    """Steinberg's hosting code converts a class's texts one UTF-16 unit at a time, and aborts on half an emoji."""
    return _SURROGATE_PAIRS.sub(" ", text).strip() if _SURROGATE_PAIRS.search(text) else text


def _class_info(spec: PluginSpec, struct: type, field: Callable[[str, int], Any]) -> Any:
    version = ".".join(map(str, version_of(spec)))
    texts = {"name": spec.name, "vendor": spec.maker, "version": version, "sdkVersion": "VST 3.7.0"}
    if struct is abi.PClassInfoW:
        texts |= {"name": _without_surrogates(spec.name) or spec.label, "vendor": _without_surrogates(spec.maker)}
    return constant(
        struct,
        cid=class_id_of(spec),
        cardinality=abi.MANY_INSTANCES,
        category="Audio Module Class",
        subCategories=category_of(spec).vst3,
        **{name: field(text, 64) for name, text in texts.items()},
    )


def _class(spec: PluginSpec, product: Product) -> Class:
    info = _class_info(spec, abi.PClassInfo2, strings.narrow_field)
    wide_info = _class_info(spec, abi.PClassInfoW, strings.wide_field)
    return constant(Class, info=info, wide_info=wide_info, **listing_of(spec, product))


@native
def _new_component(kind: Class) -> Component:
    made, cursor_count = new(Component), 2 + kind.parameter_count + kind.takes_midi * parameters.MIDI_COUNT
    cursors = new(Cursor, cursor_count)
    if not (made and cursors and wrappers.start(made, kind)):
        libc.free(cursors)
        libc.free(made)
        return NULL
    made.references, made.cursors, made.cursor_count = 1, cursors, cursor_count
    if made.shell.outlet:
        made.shell.outlet.send = context.send
    for index in range(len(FACES)):
        made.faces[index].methods, made.faces[index].owner = _METHODS[index], made
    if not kind.takes_midi:
        made.faces[FACES.index("IMidiMapping")].methods = NULL
    if not kind.product.follows_expression:
        made.faces[FACES.index("INoteExpressionController")].methods = NULL
        made.faces[FACES.index("INoteExpressionPhysicalUIMapping")].methods = NULL
    if not kind.has_programs and not kind.group_count:
        made.faces[FACES.index("IUnitInfo")].methods = NULL
    for index in range(kind.bus_counts[abi.INPUT] + kind.bus_counts[abi.OUTPUT]):
        made.buses[index].speakers = _SPEAKERS[made.buses[index].channels]
    return made


@native
def _create_instance(factory: Factory, class_id: Address, interface: Address, found: Ptr[Address]) -> i32:
    if not found:
        return abi.INVALID_ARGUMENT
    found[0] = NULL
    for index in range(factory.count):
        if unknown.is_interface(class_id, factory.classes[index].product.class_id):
            made = _new_component(factory.classes[index])
            if not made:
                return abi.FALSE
            result = unknown.query_interface(made.faces[0], interface, found)
            unknown.release(made.faces[0])
            return result
    return abi.NO_INTERFACE


@native
def _query_interface(factory: Factory, interface: Address, found: Ptr[Address]) -> i32:
    if not found:
        return abi.INVALID_ARGUMENT
    found[0] = NULL
    for name in ("FUnknown", "IPluginFactory", "IPluginFactory2", "IPluginFactory3"):
        if unknown.is_interface(interface, abi.IID[name]):
            found[0] = factory
    return abi.OK if found[0] else abi.NO_INTERFACE


@native
def _references(factory: Factory) -> u32:
    return 1


@native
def _factory_info(factory: Factory, info: Address) -> i32:
    if not info:
        return abi.INVALID_ARGUMENT
    libc.memcpy(info, factory.info, sizeof(abi.PFactoryInfo))
    return abi.OK


@native
def _count_classes(factory: Factory) -> i32:
    return factory.count


def _info_method(struct: type) -> Any:
    @native
    def class_info(factory: Factory, index: i32, info: Address) -> i32:
        if not info or not 0 <= index < factory.count:
            return abi.INVALID_ARGUMENT
        kind = factory.classes[index]
        libc.memcpy(info, kind.wide_info if struct is abi.PClassInfoW else kind.info, sizeof(struct))
        return abi.OK

    return class_info


_FACTORY = table(
    Address,
    [
        *(_query_interface, _references, _references),
        *(_factory_info, _count_classes, _info_method(abi.PClassInfo), _create_instance),
        *(_info_method(abi.PClassInfo2), _info_method(abi.PClassInfoW), unknown.accept),
    ],
)
