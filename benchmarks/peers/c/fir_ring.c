#include "plugin.h"
#include "taps.h"

enum { IN, OUT, PORTS };
typedef struct { RATE_AND_PORTS; unsigned position; _Alignas(64) float taps[LENGTH], ring[LENGTH]; } Plugin;

static void init(Plugin *p) { fill_taps(p->taps); }

static void run(Plugin *p, long n) {
    const float *restrict in = p->port[IN];
    float *restrict out = p->port[OUT];
    unsigned position = p->position;
    for (long i = 0; i < n; i++) {
        p->ring[position] = in[i];
        float total = 0;
        for (unsigned k = 0; k < LENGTH; k++) total += p->taps[k] * p->ring[(position - k) % LENGTH];
        out[i] = total;
        position = (position + 1) % LENGTH;
    }
    p->position = position;
}

#include "descriptor.h"
