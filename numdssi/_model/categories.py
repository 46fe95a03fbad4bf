"""The kinds of plugin that an author can name, and what each format calls them."""

from typing import NamedTuple


class Category(NamedTuple):
    lv2: str
    """A class of the core ontology. Hosts show one, and know its parents."""
    vst3: str
    clap: str
    """Features, apart from those that follow from the ports."""


CATEGORIES = {
    "effect": Category("", "Fx", "audio-effect"),
    "analyzer": Category("AnalyserPlugin", "Fx|Analyzer", "audio-effect analyzer"),
    "chorus": Category("ChorusPlugin", "Fx|Modulation", "audio-effect chorus"),
    "compressor": Category("CompressorPlugin", "Fx|Dynamics", "audio-effect compressor"),
    "delay": Category("DelayPlugin", "Fx|Delay", "audio-effect delay"),
    "distortion": Category("DistortionPlugin", "Fx|Distortion", "audio-effect distortion"),
    "dynamics": Category("DynamicsPlugin", "Fx|Dynamics", "audio-effect"),
    "equalizer": Category("EQPlugin", "Fx|EQ", "audio-effect equalizer"),
    "filter": Category("FilterPlugin", "Fx|Filter", "audio-effect filter"),
    "flanger": Category("FlangerPlugin", "Fx|Modulation", "audio-effect flanger"),
    "gate": Category("GatePlugin", "Fx|Dynamics", "audio-effect gate"),
    "generator": Category("GeneratorPlugin", "Fx|Generator", "audio-effect utility"),
    "limiter": Category("LimiterPlugin", "Fx|Dynamics", "audio-effect limiter"),
    "modulation": Category("ModulatorPlugin", "Fx|Modulation", "audio-effect"),
    "phaser": Category("PhaserPlugin", "Fx|Modulation", "audio-effect phaser"),
    "pitch": Category("PitchPlugin", "Fx|Pitch Shift", "audio-effect pitch-shifter"),
    "restoration": Category("SpectralPlugin", "Fx|Restoration", "audio-effect restoration"),
    "reverb": Category("ReverbPlugin", "Fx|Reverb", "audio-effect reverb"),
    "spatial": Category("SpatialPlugin", "Fx|Spatial", "audio-effect mixing"),
    "tremolo": Category("ModulatorPlugin", "Fx|Modulation", "audio-effect tremolo"),
    "utility": Category("UtilityPlugin", "Fx|Tools", "audio-effect utility"),
    "instrument": Category("InstrumentPlugin", "Instrument", "instrument"),
    "drum": Category("InstrumentPlugin", "Instrument|Drum", "instrument drum"),
    "sampler": Category("InstrumentPlugin", "Instrument|Sampler", "instrument sampler"),
    "synth": Category("InstrumentPlugin", "Instrument|Synth", "instrument synthesizer"),
    "midi": Category("MIDIPlugin", "Instrument|Tools", "note-effect"),
}
OTHER_NAMES = {"analyser": "analyzer", "eq": "equalizer", "equaliser": "equalizer", "synthesizer": "synth"}
