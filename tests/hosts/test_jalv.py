"""jalv, the LV2 host of lilv's author, on a private JACK server."""

import base64
import subprocess

import numpy as np
import soundfile
from support import jack
from support.building import tool
from support.formats import SAMPLER, bundle, state, uri_of
from support.jack import SAMPLE_RATE, wait_until


def test_the_sampler_plays_the_file_of_a_saved_state_that_was_moved(tmp_path):
    noise = np.random.default_rng(0).uniform(-0.5, 0.5, 2000).astype(np.float32)
    soundfile.write(tmp_path / "noise.wav", noise, SAMPLE_RATE, "FLOAT")
    saved = base64.b64encode(state("sampler", keys={"load": "/where/it/was/noise.wav"})).decode()
    (tmp_path / "state.ttl").write_text(f"""
        <> a <http://lv2plug.in/ns/ext/presets#Preset> ;
            <http://lv2plug.in/ns/lv2core#appliesTo> <{uri_of("sampler")}> ;
            <http://lv2plug.in/ns/ext/state#state> [
                <urn:numdssi:state> "{saved}"^^<http://www.w3.org/2001/XMLSchema#base64Binary> ;
                <{uri_of("sampler")}#key-load> <noise.wav> ] .
    """)

    def plays_the_noise():
        """A take with an xrun is made again."""
        record = [tool("jack_rec"), "-f", tmp_path / "take.wav", "-d", "1", "-b", "32", "-B", "262144", "jalv:output"]
        subprocess.run(record, env=environment, capture_output=True, check=True, timeout=60)
        take = soundfile.read(tmp_path / "take.wav")[0]
        start = np.correlate(take, noise).argmax()
        return np.allclose(take[start:][: len(noise) - 1], noise[:-1] * 64 / 127, atol=1e-5)

    middle_c = [tool("jack_midiseq"), "keys", "12000", "0", "60", "6000"]  # at a velocity of 64
    command = [tool("jalv"), "-n", "jalv", "-l", tmp_path / "state.ttl"]
    with jack.server(tmp_path) as environment, open(tmp_path / "jalv.log", "w") as log:
        environment["LV2_PATH"] = f"{bundle(SAMPLER, 'lv2').parent}:/usr/lib/lv2"
        with (
            jack.running(middle_c, tmp_path / "keys.log", environment),
            subprocess.Popen(command, env=environment, stdin=subprocess.PIPE, stdout=log, stderr=log) as jalv,
        ):
            try:
                connect = [tool("jack_connect"), "keys:out", "jalv:numdssi_events"]
                wait_until(lambda: subprocess.run(connect, env=environment, capture_output=True).returncode == 0, 60)
                wait_until(plays_the_noise, 30)
                jalv.communicate(timeout=60)  # it ends with its input
            finally:
                jalv.kill()
    assert jalv.returncode == 0 and "numdssi: " not in (tmp_path / "jalv.log").read_text()
