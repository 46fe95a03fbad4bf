"""A session of CLAP plugins in Qtractor, against their DSSI builds."""

import numpy as np
import pytest
from support.building import EXAMPLES, example
from support.formats import bundle, state
from support.qtractor import BLOCK, PATIENCE, SAMPLE_RATE, Track, export

import numdssi


@pytest.mark.timeout(6 * PATIENCE)
def test_a_synth_and_an_effect_sound_as_their_dssi_builds(tmp_path):
    """The synth has the first two seconds to itself. Qtractor plays a mono CLAP effect on the left only."""
    noise = np.float32(np.pad(np.random.default_rng(0).uniform(-0.2, 0.2, 12000), (96000, 36000)))
    tone, echo = {"cutoff": 900.0, "resonance": 0.5}, {"time": 0.125, "feedback": 0.25}
    frames = {(0x90, 48, 100): 0, (0x90, 55, 64): 25 * BLOCK, (0x80, 48, 64): 30000, (0x80, 55, 64): 40000}
    notes = [(data, frame / SAMPLE_RATE) for data, frame in frames.items()]
    synth = Track(bundle(EXAMPLES / "poly.py", "clap"), state("poly", tone), midi=notes)
    effect = Track(bundle(EXAMPLES / "delay.py", "clap"), state("delay", echo), audio=noise)
    sound, log = export(tmp_path, [synth, effect], seconds=3)

    # Qtractor starts a note at the next block, and ends it two frames early.
    notes = [(data, (frame + (BLOCK if data[0] == 0x90 else -2)) / SAMPLE_RATE) for data, frame in frames.items()]
    played = numdssi.render(example("poly"), midi=notes, controls=tone, sample_rate=SAMPLE_RATE, seconds=3)
    echoed = numdssi.render(example("delay"), noise, controls=echo, sample_rate=SAMPLE_RATE)
    assert "numdssi: " not in log and min(np.abs(played).max(), np.abs(echoed).max()) > 0.05
    np.testing.assert_allclose(sound, played + echoed * [[1], [0]], atol=1e-6)
