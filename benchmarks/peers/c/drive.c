#include "plugin.h"

enum { IN, OUT, AMOUNT, PORTS };
typedef struct { RATE_AND_PORTS; } Plugin;

static void init(Plugin *p) {}

static void run(Plugin *p, long n) {
    const float *restrict in = p->port[IN];
    float *restrict out = p->port[OUT];
    float amount = CONTROL(AMOUNT);
    for (long i = 0; i < n; i++) out[i] = tanhf(amount * in[i]);
}

#include "descriptor.h"
