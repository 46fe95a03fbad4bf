#include "plugin.h"

enum { IN, OUT, GAIN, PORTS };
typedef struct { RATE_AND_PORTS; } Plugin;

static void init(Plugin *p) {}

static void run(Plugin *p, long n) {
    const float *restrict in = p->port[IN];
    float *restrict out = p->port[OUT];
    float gain = CONTROL(GAIN);
    for (long i = 0; i < n; i++) out[i] = gain * in[i];
}

#include "descriptor.h"
