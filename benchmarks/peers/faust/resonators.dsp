import("stdfaust.lib");

// A fixed rate lets Faust design the filters in float64, as the others do. In float32 they would be out of tune.
RATE = 48000;

mode(k) = *(0.001 * sin(angle)) : + ~ (_ <: *(2 * radius * cos(angle)) - mem * (radius * radius))
with {
    angle = 2 * ma.PI * 110 * k * sqrt(1 + 0.0004 * k * k) / RATE;
    radius = exp(0 - sqrt(k) / (0.1 * RATE));
};

process = _ <: sum(k, 96, mode(k + 1));
