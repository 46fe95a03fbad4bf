#include "plugin.h"
#include "arrays.h"

enum { COUNT = sizeof HZ / sizeof *HZ };
enum { IN, OUT, PORTS };
typedef struct { RATE_AND_PORTS; _Alignas(64) float b[COUNT], a1[COUNT], a2[COUNT], y1[COUNT], y2[COUNT]; } Plugin;

static void init(Plugin *p) {
    for (int k = 0; k < COUNT; k++) {
        double angle = 2 * M_PI * HZ[k] / p->rate, radius = exp(-1 / (DECAY_S[k] * p->rate));
        p->b[k] = 0.001 * sin(angle);
        p->a1[k] = 2 * radius * cos(angle);
        p->a2[k] = -radius * radius;
    }
}

static void run(Plugin *restrict p, long n) {
    const float *restrict in = p->port[IN];
    float *restrict out = p->port[OUT];
    for (long i = 0; i < n; i++) {
        float x = in[i], total = 0;
        for (int k = 0; k < COUNT; k++) {
            float y = p->b[k] * x + p->a1[k] * p->y1[k] + p->a2[k] * p->y2[k];
            p->y2[k] = p->y1[k];
            p->y1[k] = y;
            total += y;
        }
        out[i] = total;
    }
}

#include "descriptor.h"
