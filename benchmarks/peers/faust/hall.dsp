// examples/reverb.py from the standard library. The architecture file has one input and one output.
import("stdfaust.lib");

decay = hslider("[0]decay", 2, 0.2, 20, 0.01);
damping = hslider("[1]damping", 4000, 1000, 16000, 1);
predelay = hslider("[2]predelay", 0, 0, 0.2, 0.001);
mix = hslider("[3]mix", 0.25, 0, 1, 0.001);

wet = _ <: re.zita_rev1_stereo(1000 * predelay, 200, damping, decay, decay, 48000) :> _;

process = _ <: *(1 - mix), (wet : *(mix)) :> _;
