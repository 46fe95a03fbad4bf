import("stdfaust.lib");
import("parts.lib");

size = 2048;
fill = sum(k, 64, (k < (64 >> int(ba.time / (size + 1)))) * sin(angle(k + 1)) / (k + 1))
with {
    angle(harmonic) = 2 * ma.PI * (harmonic * (ba.time % (size + 1)) % size) / size;
};
table(index) = rdtable(6 * (size + 1), fill, min(max(int(note / 12) - 3, 0), 5) * (size + 1) + index);

position = phasor(step) * size;
a = table(int(position));
b = table(int(position) + 1);

process = gain * loudness * (a + (position - int(position)) * (b - a));
