import("stdfaust.lib");

feedback = hslider("[0]feedback", 0.84, 0, 0.98, 0.001);
damping = hslider("[1]damping", 0.2, 0, 0.9, 0.001);
mix = hslider("[2]mix", 0.3, 0, 1, 0.001);

comb(length) = (+ : @(length - 1)) ~ (*(1 - damping) : + ~ *(damping) : *(feedback)) : mem;
allpass(length) = _ <: ((+ : @(length - 1)) ~ *(0.5) : mem) - _;
combs = _ <: sum(k, 8, comb(ba.take(k + 1, (1213, 1291, 1381, 1481, 1549, 1621, 1693, 1759))));
allpasses = seq(k, 4, allpass(ba.take(k + 1, (607, 479, 373, 241))));

process = _ <: _ + mix * (*(0.05) : combs : allpasses);
