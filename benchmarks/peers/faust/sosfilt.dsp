import("stdfaust.lib");

peak(hz, db) = fi.tf2((1 + alpha * a) / a0, b1, (1 - alpha * a) / a0, b1, (1 - alpha / a) / a0)
with {
    angle = 2 * ma.PI * hz / 48000;
    alpha = sin(angle) / 2.8;
    a = 10 ^ (db / 40);
    a0 = 1 + alpha / a;
    b1 = -2 * cos(angle) / a0;
};

process = peak(80, 3) : peak(300, -2) : peak(1000, 4) : peak(3500, -5) : peak(10000, 2);
