// A voice of examples/poly.py from the standard library. The architecture file has one output, so it is not panned.
import("stdfaust.lib");

gate = button("gate");
step = nentry("step", 0.01, 0.0001, 0.5, 0.0001);
velocity = 10 * nentry("gain", 0, 0, 1, 0.001);
note = nentry("note", 60, 0, 255, 1);
wheel = max(0, note - 127);  // at rest, as in our synth, and likewise unknown to the compiler

detune = hslider("[0]detune", 10, 0, 40, 0.1);
cutoff = hslider("[1]cutoff", 800, 40, 16000, 1);
resonance = hslider("[2]resonance", 0.25, 0, 1, 0.01);
sweep = hslider("[3]sweep", 3, 0, 6, 0.01);
attack = hslider("[4]attack", 0.01, 0.001, 10, 0.001);
decay = hslider("[5]decay", 1, 0.05, 20, 0.01);
sustain = hslider("[6]sustain", 0.5, 0, 1, 0.01);
release = hslider("[7]release", 0.4, 0.02, 8, 0.01);
volume = hslider("[8]volume", -12, -48, 0, 0.1);

level = (0.3 + 0.7 * velocity) * en.adsre(attack, decay, sustain, release, gate);
hz = step * ma.SR * 2 ^ (wheel * os.osc(5.5) / 24);
apart = 2 ^ (detune / 2400);
saws = 0.4 * (os.sawtooth(hz / apart) + os.sawtooth(hz * apart));
opening = min(0.98, cutoff * 2 ^ (sweep * level + (note - 60) / 24) * (2 / ma.SR));

process = saws : ma.tanh : ve.moogLadder(opening, 0.707 + 24.293 * resonance) : *(level * ba.db2linear(volume + 6));
