#include "plugin.h"

enum { STAGES = 6 };
enum { IN, OUT, RATE, CENTRE, DEPTH, PORTS };
typedef struct { RATE_AND_PORTS; double phase, state[STAGES]; } Plugin;

static void init(Plugin *p) {}

static void run(Plugin *p, long n) {
    const float *restrict in = p->port[IN];
    float *restrict out = p->port[OUT];
    double step = (double)CONTROL(RATE) / p->rate, centre = M_PI * CONTROL(CENTRE) / p->rate, depth = CONTROL(DEPTH);
    double phase = p->phase, state[STAGES], a[CHUNK];
    memcpy(state, p->state, sizeof state);
    for (long start = 0; start < n; start += CHUNK) {
        int count = n - start < CHUNK ? n - start : CHUNK;
        for (int i = 0; i < count; i++) { /* a loop of its own, so that sin and tan run in vectors */
            double t = tan(centre * (1 + depth * sin(2 * M_PI * (phase + (i + 1) * step))));
            a[i] = (t - 1) / (t + 1);
        }
        phase += count * step;
        phase -= floor(phase);
        for (int i = 0; i < count; i++) {
            double x = in[start + i];
            for (int k = 0; k < STAGES; k++) {
                double y = a[i] * x + state[k];
                state[k] = x - a[i] * y;
                x = y;
            }
            out[start + i] = 0.5 * (in[start + i] + x);
        }
    }
    p->phase = phase;
    memcpy(p->state, state, sizeof state);
}

#include "descriptor.h"
