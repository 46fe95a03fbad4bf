import("stdfaust.lib");
import("parts.lib");

ratio = hslider("[4]ratio", 2, 0.5, 8, 0.001);
index = hslider("[5]index", 3, 0, 10, 0.001);

bend = index * envelope(attack, decay / 2, sustain / 2, release) * sin(2 * ma.PI * phasor(step * ratio));

process = gain * loudness * sin(2 * ma.PI * phasor(step) + bend);
