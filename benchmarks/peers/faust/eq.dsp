import("stdfaust.lib");

// tf2 is the fastest of Faust's biquad forms here, twice as fast as the transposed one that the other peers use.
band(k) = fi.tf2((1 + alpha * a) * scale, b1, (1 - alpha * a) * scale, b1, (1 - alpha / a) * scale)
with {
    angle = 2 * ma.PI * 100 * 2 ^ k / ma.SR;
    alpha = sin(angle) / 2.8;
    a = 10 ^ (hslider("[%k]gain%k", 0, -12, 12, 0.001) / 40);
    scale = 1 / (1 + alpha / a);
    b1 = -2 * cos(angle) * scale;
};

process = seq(k, 8, band(k));
