import("stdfaust.lib");

bass = hslider("[0]bass", 1.25, 0, 2, 0.001);
middle = hslider("[1]middle", 0.5, 0, 2, 0.001);
treble = hslider("[2]treble", 0.75, 0, 2, 0.001);

at(hz) = environment {
    k = tan(ma.PI * hz / ma.SR);
    g = 1 / (1 + sqrt(2) * k + k * k);
    a1 = 2 * (k * k - 1) * g;
    a2 = (1 - sqrt(2) * k + k * k) * g;
    low = fi.tf2(k * k * g, 2 * k * k * g, k * k * g, a1, a2);
    high = fi.tf2(g, -2 * g, g, a1, a2);
    align = fi.tf2(a2, a1, 1, a1, a2);
    split = _ <: (low : low), (high : high);
};

process = at(250).split : at(2500).align, at(2500).split : *(bass), *(middle), *(treble) :> _;
