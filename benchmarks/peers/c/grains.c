#include "plugin.h"
#include "arrays.h"

enum { SIZE = 32768, LENGTH = 2400, GRAINS = 12 };
enum { IN, OUT, SPEED, PORTS };
typedef struct { RATE_AND_PORTS; long clock; double tape[SIZE], window[LENGTH]; } Plugin;

static void init(Plugin *p) {
    for (int k = 0; k < LENGTH; k++) p->window[k] = 0.5 - 0.5 * cos(2 * M_PI * k / (LENGTH - 1));
}

static void run(Plugin *p, long n) {
    const float *restrict in = p->port[IN];
    float *restrict out = p->port[OUT];
    double speed = CONTROL(SPEED), mix[CHUNK];
    for (long start = 0; start < n; start += CHUNK) {
        int count = n - start < CHUNK ? n - start : CHUNK, head = p->clock % SIZE;
        for (int i = 0; i < count; i++) p->tape[(head + i) & (SIZE - 1)] = in[start + i], mix[i] = 0;
        for (int g = 0; g < GRAINS; g++)
            for (int done = 0, age = (p->clock + OFFSETS[g]) % LENGTH; done < count; age = 0) {
                int span = count - done < LENGTH - age ? count - done : LENGTH - age; /* to the grain's end */
                double first = head + done + SIZE - DELAYS[g] + age * (speed - 1);
                for (int i = 0; i < span; i++) {
                    double position = first + i * speed;
                    int left = position;
                    double a = p->tape[left & (SIZE - 1)], b = p->tape[(left + 1) & (SIZE - 1)];
                    mix[done + i] += p->window[age + i] * (a + (position - left) * (b - a));
                }
                done += span;
            }
        for (int i = 0; i < count; i++) out[start + i] = mix[i] / 6;
        p->clock += count;
    }
}

#include "descriptor.h"
