import("stdfaust.lib");
import("parts.lib");

frequency = 2 * ma.PI * hslider("[4]cutoff", 1000, 50, 2000, 1) / ma.SR * (1 + 2 * loudness);
damping = hslider("[5]damping", 0.5, 0.1, 1, 0.001);
drive = hslider("[6]drive", 1.5, 0.5, 8, 0.001);

phase = phasor(step);
blep = select2(phase < step, select2(phase > 1 - step, 0, 0 - ((phase - 1) / step + 1) ^ 2), (phase / step - 1) ^ 2);

filter(x) = tick ~ (_, _) : _, !
with {
    tick(low, band) = next, band + frequency * (x - next - damping * band) with { next = low + frequency * band; };
};

process = gain * loudness * ma.tanh(drive * filter(2 * phase - 1 + blep));
