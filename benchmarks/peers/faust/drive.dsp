import("stdfaust.lib");
process = *(hslider("amount", 4, 1, 20, 0.001)) : ma.tanh;
