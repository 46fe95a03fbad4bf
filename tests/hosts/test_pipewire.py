"""PipeWire's filter chain."""

import numpy as np
from support import pipewire
from support.building import EXAMPLES, example, tool
from support.formats import bundle, uri_of
from support.jack import wait_until


def test_a_ladspa_plugin_and_an_lv2_one_in_series(tmp_path):
    gain = {"type": "ladspa", "plugin": str(example("gain")), "label": "gain", "control": {"Gain": 2.5}}
    delay = {"type": "lv2", "plugin": uri_of("delay"), "control": {"time": 0.125, "feedback": 0.0, "mix": 0.25}}
    lag = 6000

    def sounds_right():
        """A take with an xrun is made again."""
        dry, wet = server.record("metro", "chain_out")
        expected = 2.5 * (dry[lag:] + 0.25 * dry[:-lag])
        return abs(dry).max() > 0.2 and np.allclose(wet[lag:], expected, atol=1e-6)

    with (
        pipewire.server(tmp_path, LV2_PATH=str(bundle(EXAMPLES / "delay.py", "lv2").parent)) as server,
        server.filter_chain((gain, "Input", "Output"), (delay, "input", "output")),
        server.jack_client(tool("jack_metro"), "-n", "metro", "-b", "200", "-A", "0.25", "-f", "441"),
    ):
        server.link("metro", "chain_in")
        wait_until(sounds_right, 30)
