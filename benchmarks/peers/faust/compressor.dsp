import("stdfaust.lib");

threshold = hslider("[0]threshold", -20, -60, 0, 0.001);
slope = 1 / hslider("[1]ratio", 4, 1, 20, 0.001) - 1;
rise = 1 - exp(-1 / (hslider("[2]attack", 0.005, 0.0001, 0.1, 0.0001) * ma.SR));
fall = 1 - exp(-1 / (hslider("[3]release", 0.05, 0.01, 1, 0.001) * ma.SR));

follow(envelope, level) = envelope + select2(level > envelope, fall, rise) * (level - envelope);
over(x) = max(20 * log10((abs(x) : follow ~ _) + 1e-6) - threshold, 0);

process(x) = x * 10 ^ (slope * over(x) / 20);
