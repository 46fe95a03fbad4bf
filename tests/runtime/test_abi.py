"""abi.py against the real C headers."""

import ctypes
import subprocess

import pytest
from support.building import tool

from numdssi import abi


def facts():
    """C expressions, and what abi.py says that they are."""
    for name, value in vars(abi).items():
        if name.isupper() and isinstance(value, int):
            yield name, value
        elif name.isupper() and isinstance(value, str):
            yield f'strcmp({name}, "{value}")', 0
        elif isinstance(value, type) and getattr(value, "_fields_", None):
            c_type = "__typeof__(((snd_seq_event_t *)0)->data)" if value is abi.snd_seq_event_data_t else name
            yield f"sizeof({c_type})", ctypes.sizeof(value)
            yield f"_Alignof({c_type})", ctypes.alignment(value)
            for field, _ in value._fields_:
                yield f"offsetof({c_type}, {field})", getattr(value, field).offset
                yield f"sizeof((({c_type} *)0)->{field})", getattr(value, field).size
    yield "DSSI_CC(74)", abi.encode_controller(74, None)
    yield "DSSI_NRPN(0)", abi.encode_controller(None, 0)
    yield "DSSI_CC(23) | DSSI_NRPN(1069)", abi.encode_controller(23, 1069)
    yield "DSSI_NONE", abi.encode_controller(None, None)


def test_layouts_and_constants_match_the_headers(tmp_path):
    expected = dict(facts())
    assert len(expected) > 150
    lines = "".join(f'printf("%ld\\n", (long)({expression}));\n' for expression in expected)
    headers = "".join(f"#include <{name}.h>\n" for name in ("stddef", "stdio", "string", "dssi"))
    (tmp_path / "probe.c").write_text(f"{headers}int main(void) {{\n{lines}}}\n")
    subprocess.run([tool("gcc"), "probe.c", "-o", "probe"], cwd=tmp_path, check=True)
    found = subprocess.check_output([tmp_path / "probe"]).split()
    assert dict(zip(expected, map(int, found), strict=True)) == expected


@pytest.mark.parametrize("pair", [(None, None), (7, None), (None, 0), (127, 16383)])
def test_controllers_decode(pair):
    assert abi.decode_controller(abi.encode_controller(*pair)) == pair


def test_default_hints_follow_the_formulas_of_ladspa():
    assert abi.default_of(abi.LADSPA_HINT_DEFAULT_LOW, 0, 8) == 2
    assert abi.default_of(abi.LADSPA_HINT_DEFAULT_HIGH | abi.LADSPA_HINT_LOGARITHMIC, 1, 16) == pytest.approx(8)
    assert abi.default_of(abi.LADSPA_HINT_DEFAULT_440, 0, 8) == 440
    assert abi.default_of(abi.LADSPA_HINT_DEFAULT_NONE, 0, 8) is None
