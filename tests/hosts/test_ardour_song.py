"""Ardour's tempo, MIDI routing and bypass switch."""

import numpy as np
import pytest
from support.ardour import ATTEMPTS, PATIENCE, SAMPLE_RATE, Ardour, Track
from support.building import EXAMPLES
from support.formats import PLAYERS, bundle

from numdssi import Note

pytestmark = pytest.mark.timeout(4 * ATTEMPTS * PATIENCE)
TEMPO = """
    local map = Temporal.TempoMap.write_copy()
    map:set_tempo(Temporal.Tempo(100, 100, 4), Temporal.timepos_t(0))
    Temporal.TempoMap.update(map)
"""
BEAT = SAMPLE_RATE * 60 // 100


@pytest.mark.parametrize("format", ["lv2", "vst3"])
def test_notes_and_echoes_fall_on_the_beat_and_bypass_is_dry(format, tmp_path):
    """Each track has the master bus to itself for a time. The support module writes notes for 120 beats a minute."""
    sources = (EXAMPLES / "arpeggiator.py", EXAMPLES / "tempo_delay.py", PLAYERS)
    daw = Ardour(tmp_path, *(bundle(source, format) for source in sources))
    noise = np.random.default_rng(0).uniform(-0.2, 0.2, BEAT // 2).astype(np.float32)
    then_ticks = f"""
        local ticks = ARDOUR.LuaAPI.new_plugin(session, "Ticks", ARDOUR.PluginType.{format.upper()}, "")
        assert(track:add_processor_by_index(ticks, 1, nil, true) == 0)
    """
    daw.create(
        Track("Arpeggiator", midi=[Note(60, 0.45, 0.5), Note(64, 0.45, 0.5)], lua=TEMPO + then_ticks),
        Track(
            "Slow",
            audio=np.pad(noise, (2 * BEAT, BEAT)),
            lua="insert:enable(false) run_blocks(4) assert(insert:active())",
        ),
        Track("Tempo Delay", audio=0.5 * np.eye(1, 4 * BEAT, 3 * BEAT, np.float32)[0]),
        seconds=3.3,
    )
    heard = daw.export()[0]
    assert "numdssi: " not in daw.log
    ticks = np.flatnonzero(abs(heard[: 2 * BEAT]) > 1e-3)
    assert np.diff(ticks).tolist() == [BEAT // 4] * 3
    assert abs(ticks[0] - BEAT) <= BEAT / 1920  # Ardour tells the beat only to a tick
    np.testing.assert_allclose(heard[ticks] * 128, [60, 64, 60, 64], atol=1e-3)
    np.testing.assert_allclose(heard[2 * BEAT :][: len(noise)], noise, atol=1e-6)
    assert np.flatnonzero(abs(heard[3 * BEAT :]) > 1e-3).tolist() == [0, BEAT, 2 * BEAT]
