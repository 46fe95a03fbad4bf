"""Sessions in Ardour: saved, reopened in a new process and exported, against `numdssi.render`."""

import numpy as np
import pytest
import soundfile
from support.ardour import ATTEMPTS, BLOCK, PATIENCE, SAMPLE_RATE, Ardour, Frozen, Track
from support.building import EXAMPLES, example, once, plugin_text
from support.formats import bundle

import numdssi
from numdssi import Note

pytestmark = pytest.mark.timeout(4 * ATTEMPTS * PATIENCE)
FORMATS = pytest.mark.parametrize("format", ["lv2", "vst3"])

SECONDS = 6
NOISE = np.random.default_rng(0).uniform(-0.2, 0.2, SAMPLE_RATE // 2).astype(np.float32)
CHORD = [((0xE0, 0, 0x60), 0.0625), Note("C3", 0.125, 0.5), Note("G3", 0.25, 0.25, velocity=64)]  # bent up a semitone


def at(seconds, sound):
    return np.pad(sound, (round(seconds * SAMPLE_RATE), 0))


def rendered(name, **arguments):
    return numdssi.render(example(name), sample_rate=SAMPLE_RATE, seconds=SECONDS, **arguments)


@FORMATS
def test_a_saved_session_sounds_as_rendered(format, tmp_path):
    """Each track has the master bus to itself for a time, so that a failure shows whose it is."""
    daw = Ardour(tmp_path, *(bundle(EXAMPLES / f"{name}.py", format) for name in ("poly", "delay", "sampler", "gain")))
    soundfile.write(tmp_path / "a sämple.wav", NOISE, SAMPLE_RATE, "FLOAT")
    keys, hits = {"load": str(tmp_path / "a sämple.wav")}, [Note("C4", 3.0, 0.25), Note("G4", 3.375, 0.125, 80)]
    preset = daw.add_preset("Noise", "Sampler", "sampler", keys)
    ramp, level = [(4.0, 0.5), (5.0, 3.0), (5.5, 1.0)], at(4.0, np.full(2 * SAMPLE_RATE, 0.25, np.float32))
    daw.create(
        Track("Poly Synth", midi=CHORD, lua='load_preset("Brass") await("Cutoff", 380) set("Resonance", 0.5)'),
        Track("Delay", audio=at(1.5, NOISE), lua='set("Time", 0.125) set("Feedback", 0.25)'),
        Track("Sampler", midi=hits, lua='load_preset("Noise")'),
        Track("Gain", audio=level, lua='automate("Gain", {{4.0, 0.5}, {5.0, 3.0}, {5.5, 1.0}})'),
        seconds=SECONDS,
    )
    assert "numdssi: " not in daw.log
    preset.unlink()  # the session alone must hold the file
    heard = daw.export('choose_track("track0") await("Cutoff", 380) await("Resonance", 0.5)')
    assert "numdssi: " not in daw.log

    expected = np.zeros((2, SECONDS * SAMPLE_RATE))
    expected += rendered("poly", midi=CHORD, program="Brass", controls={"resonance": 0.5})
    expected += rendered("delay", audio=at(1.5, NOISE), controls={"time": 0.125, "feedback": 0.25})
    expected += rendered("sampler", midi=hits, configure=keys)
    expected += rendered("gain", audio=level, controls={"gain": ramp})
    a_block_of_the_ramp = 0.25 * 4.0 * BLOCK / SAMPLE_RATE  # Ardour moves a control once a block
    spans = {"synth": (0, 1.5), "effect": (1.5, 3), "sampler": (3, 4), "automation": (4, 5.5), "its end": (5.6, 6)}
    for name, span in spans.items():
        frames = slice(*(round(seconds * SAMPLE_RATE) for seconds in span))
        tolerance = a_block_of_the_ramp if name == "automation" else 1e-4
        assert abs(expected[:, frames]).max() > 0.05
        np.testing.assert_allclose(heard[:, frames], expected[:, frames], atol=tolerance, rtol=0, err_msg=name)


@FORMATS
def test_presets_load_during_playback(format, tmp_path):
    """Ardour loads one on its own thread, while it runs the plugin (LV2) or holds the lock for that (VST3)."""
    daw = Ardour(tmp_path, *(bundle(EXAMPLES / f"{name}.py", format) for name in ("poly", "sampler")))
    for name, sign in (("Up", 1), ("Down", -1)):
        soundfile.write(tmp_path / f"{name}.wav", sign * NOISE, SAMPLE_RATE, "FLOAT")
        daw.add_preset(name, "Sampler", "sampler", {"load": tmp_path / f"{name}.wav"})
    programs = 'for _ = 1, 5 do load_preset("Acid") await("Cutoff", 330) load_preset("Pluck") await("Cutoff", 300) end'
    files = """
        session:request_roll(ARDOUR.TransportRequestSource.TRS_UI)
        repeat run_blocks(1) until session:transport_rolling()
        for _ = 1, 10 do load_preset("Up") load_preset("Down") end
    """
    hit = [Note("C4", 0.25, 1.0, velocity=127)]
    daw.create(Track("Poly Synth", lua=programs), Track("Sampler", midi=hit, lua=files), seconds=1)
    assert "numdssi: " not in daw.log
    np.testing.assert_allclose(daw.export()[0, SAMPLE_RATE // 4 :][: len(NOISE) - 1], -NOISE[:-1], atol=1e-5)


def bundle_of(source, format):
    return bundle(once(source, "subject.py", lambda path: path.write_text(plugin_text(source))), format)


@FORMATS
def test_a_change_of_latency_reaches_ardour_and_is_made_up_for(format, tmp_path):
    source = """
        from numdssi import dsp

        @numdssi.plugin(label="late", name="Late")
        class Late:
            input = numdssi.AudioIn()
            output = numdssi.AudioOut()
            lag = numdssi.Integer(1, 1000, default=100)
            latency = numdssi.ControlOut(0, 1000)
            line = dsp.Delay(max_s=0.1)

            def run(self, n):
                self.latency = self.lag
                for i in range(n):
                    sample = self.input[i]
                    self.output[i] = self.line.read_frames(self.lag)
                    self.line.write(sample)
    """
    daw, sound = Ardour(tmp_path, bundle_of(source, format)), at(0.25, NOISE)
    daw.create(Track("Late", audio=sound, lua='await_latency(100) set("Lag", 700) await_latency(700)'), seconds=1)
    heard = daw.export('choose_track("track0") await_latency(700)')
    np.testing.assert_allclose(heard[0, : len(sound)], sound, atol=1e-6)


def test_a_freeze_in_a_plugin_is_not_taken_for_ardours(tmp_path):
    source = """
        @numdssi.plugin(label="stuck", name="Stuck")
        class Stuck:
            output = numdssi.AudioOut()

            def configure(self, key, value):
                import time
                open(value, "w").close()
                time.sleep(600)

            def run_synth(self, n, events):
                pass
    """
    daw = Ardour(tmp_path, bundle_of(source, "lv2"))
    daw.add_preset("Slow", "Stuck", "stuck", {"wait": tmp_path / "stuck"})
    with pytest.raises(Frozen, match="load_preset"):
        daw.create(Track("Stuck", lua='load_preset("Slow")'), seconds=1, has_hung=(tmp_path / "stuck").exists)
