/* One function of the C library over a block: -DREAL=float -DFUNCTION=sin(x), say. */
#include "plugin.h"
#include <tgmath.h>

enum { IN, OUT, SCALE, PORTS };
typedef struct { RATE_AND_PORTS; } Plugin;

static void init(Plugin *p) {}

static void run(Plugin *p, long n) {
    const float *restrict in = p->port[IN];
    float *restrict out = p->port[OUT];
    float scale = CONTROL(SCALE);
    for (long i = 0; i < n; i++) {
        REAL x = scale * in[i];
        out[i] = FUNCTION;
    }
}

#include "descriptor.h"
