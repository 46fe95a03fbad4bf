import("stdfaust.lib");

angle = 2 * ma.PI * hslider("[0]cutoff", 1000, 20, 20000, 0.001) / ma.SR;
alpha = sin(angle) / (2 * hslider("[1]q", 2, 0.5, 20, 0.001));
a0 = 1 + alpha;
b1 = (1 - cos(angle)) / a0;

process = fi.tf2(b1 / 2, b1, b1 / 2, -2 * cos(angle) / a0, (1 - alpha) / a0);
