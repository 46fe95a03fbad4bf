import("stdfaust.lib");

mode(k) = *(0.001 * sin(angle)) : + ~ (_ <: *(2 * radius * cos(angle)) - mem * (radius * radius))
with {
    angle = 2 * ma.PI * 55 * k * sqrt(1 + 0.0004 * k * k) / ma.SR;
    radius = exp(-sqrt(k) / (0.3 * ma.SR));
};

process = _ <: sum(k, 96, mode(k + 1));
