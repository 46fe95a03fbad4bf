import("stdfaust.lib");

step = hslider("[0]rate", 0.5, 0.05, 5, 0.001) / ma.SR;
centre = hslider("[1]centre", 900, 200, 4000, 0.001);
depth = hslider("[2]depth", 0.7, 0, 0.9, 0.001);

phase = (+(step) : wrap) ~ _ with { wrap(p) = p - (p >= 1); };
t = tan(ma.PI * centre * (1 + depth * sin(2 * ma.PI * phase)) / ma.SR);
a = (t - 1) / (t + 1);

allpass(x) = (tick ~ _) : !, _ with { tick(state) = x - a * y, y with { y = a * x + state; }; };

process = _ <: _, seq(k, 6, allpass) :> *(0.5);
