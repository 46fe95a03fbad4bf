import("stdfaust.lib");

tap(k) = sin(ma.PI * (k - 63.5) / 4) / (ma.PI * (k - 63.5)) * (0.54 - 0.46 * cos(2 * ma.PI * k / 127));

process = _ <: sum(k, 128, @(k) * tap(k));
