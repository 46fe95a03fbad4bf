#include "plugin.h"

enum { IN, OUT, CUTOFF, Q, PORTS };
typedef struct { RATE_AND_PORTS; double x1, x2, y1, y2; } Plugin;

static void init(Plugin *p) {}

static void run(Plugin *p, long n) {
    const float *restrict in = p->port[IN];
    float *restrict out = p->port[OUT];
    double angle = 2 * M_PI * CONTROL(CUTOFF) / p->rate, cosine = cos(angle), alpha = sin(angle) / (2 * CONTROL(Q));
    double a0 = 1 + alpha, b1 = (1 - cosine) / a0, b0 = b1 / 2, a1 = -2 * cosine / a0, a2 = (1 - alpha) / a0;
    double x1 = p->x1, x2 = p->x2, y1 = p->y1, y2 = p->y2;
    for (long i = 0; i < n; i++) {
        /* The last output goes in last, so that each sample waits for one multiply-add. */
        double x = in[i], y = fma(-a1, y1, fma(-a2, y2, b0 * (x + x2) + b1 * x1));
        x2 = x1, x1 = x, y2 = y1, y1 = y;
        out[i] = y;
    }
    p->x1 = x1, p->x2 = x2, p->y1 = y1, p->y2 = y2;
}

#include "descriptor.h"
