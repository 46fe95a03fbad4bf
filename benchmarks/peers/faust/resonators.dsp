import("stdfaust.lib");

mode(k) = *(0.001 * sin(angle)) : + ~ (_ <: *(2 * radius * cos(angle)) - mem * (radius * radius))
with {
    angle = 2 * ma.PI * 110 * k * sqrt(1 + 0.0004 * k * k) / ma.SR;
    radius = exp(0 - sqrt(k) / (0.1 * ma.SR));
};

process = _ <: sum(k, 96, mode(k + 1));
