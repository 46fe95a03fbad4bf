#include "plugin.h"

enum { BANDS = 8 };
enum { IN, OUT, GAINS, PORTS = GAINS + BANDS };
typedef struct { float cosine, alpha, b0, b1, b2, a1, a2, z1, z2; } Band;
typedef struct { RATE_AND_PORTS; Band bands[BANDS]; } Plugin;

static void init(Plugin *p) {
    for (int k = 0; k < BANDS; k++) {
        double angle = 2 * M_PI * (100 << k) / p->rate;
        p->bands[k].cosine = cos(angle);
        p->bands[k].alpha = sin(angle) / 2.8;
    }
}

static void run(Plugin *p, long n) {
    const float *restrict in = p->port[IN];
    float *restrict out = p->port[OUT];
    Band bands[BANDS]; /* a local copy can live in registers */
    memcpy(bands, p->bands, sizeof bands);
    for (int k = 0; k < BANDS; k++) {
        Band *b = &bands[k];
        float a = powf(10, CONTROL(GAINS + k) / 40), scale = 1 / (1 + b->alpha / a);
        b->b0 = (1 + b->alpha * a) * scale;
        b->b1 = b->a1 = -2 * b->cosine * scale;
        b->b2 = (1 - b->alpha * a) * scale;
        b->a2 = (1 - b->alpha / a) * scale;
    }
    for (long i = 0; i < n; i++) {
        float x = in[i];
        for (int k = 0; k < BANDS; k++) {
            Band *b = &bands[k];
            float y = b->b0 * x + b->z1;
            b->z1 = b->b1 * x - b->a1 * y + b->z2;
            b->z2 = b->b2 * x - b->a2 * y;
            x = y;
        }
        out[i] = x;
    }
    memcpy(p->bands, bands, sizeof bands);
}

#include "descriptor.h"
