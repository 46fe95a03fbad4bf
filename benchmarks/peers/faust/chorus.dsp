import("stdfaust.lib");
import("parts.lib");

rate = hslider("[0]rate", 0.8, 0.05, 5, 0.001);
depth = hslider("[1]depth", 0.003, 0, 0.005, 0.0001);
mix = hslider("[2]mix", 0.5, 0, 1, 0.001);

lag = (0.012 + depth * sin(2 * ma.PI * phasor(rate / ma.SR))) * ma.SR;

process = _ <: _ + mix * de.fdelay(4000, lag);
