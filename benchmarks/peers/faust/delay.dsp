import("stdfaust.lib");

lag = int(hslider("[0]time", 0.125, 0.001, 1, 0.001) * ma.SR);
feedback = hslider("[1]feedback", 0.45, 0, 0.9, 0.001);
mix = hslider("[2]mix", 0.5, 0, 1, 0.001);

process = _ <: _ + mix * ((+ : de.delay(65000, lag - 1)) ~ *(feedback) : mem);
