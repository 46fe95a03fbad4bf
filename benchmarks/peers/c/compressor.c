#include "plugin.h"
#include "real.h"

enum { IN, OUT, THRESHOLD, RATIO, ATTACK, RELEASE, PORTS };
typedef struct { RATE_AND_PORTS; Real envelope; } Plugin;

static void init(Plugin *p) {}

static void run(Plugin *p, long n) {
    const float *restrict in = p->port[IN];
    float *restrict out = p->port[OUT];
    Real rise = 1 - MATH(exp)(-1 / (CONTROL(ATTACK) * p->rate)), fall = 1 - MATH(exp)(-1 / (CONTROL(RELEASE) * p->rate));
    Real slope = 1 / CONTROL(RATIO) - 1, threshold = CONTROL(THRESHOLD), envelope = p->envelope;
    for (long i = 0; i < n; i++) {
        Real level = MATH(fabs)(in[i]);
        envelope += (level > envelope ? rise : fall) * (level - envelope);
        Real over = MATH(fmax)(20 * MATH(log10)(envelope + (Real)1e-6) - threshold, 0);
        out[i] = in[i] * MATH(pow)(10, slope * over / 20);
    }
    p->envelope = envelope;
}

#include "descriptor.h"
