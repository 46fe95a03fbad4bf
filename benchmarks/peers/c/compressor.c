#include "plugin.h"

enum { IN, OUT, THRESHOLD, RATIO, ATTACK, RELEASE, PORTS };
typedef struct { RATE_AND_PORTS; float envelope; } Plugin;

static void init(Plugin *p) {}

static void run(Plugin *p, long n) {
    const float *restrict in = p->port[IN];
    float *restrict out = p->port[OUT];
    float rise = 1 - expf(-1 / (CONTROL(ATTACK) * p->rate)), fall = 1 - expf(-1 / (CONTROL(RELEASE) * p->rate));
    float slope = 1 / CONTROL(RATIO) - 1, threshold = CONTROL(THRESHOLD), envelope = p->envelope;
    for (long i = 0; i < n; i++) {
        float level = fabsf(in[i]);
        envelope += (level > envelope ? rise : fall) * (level - envelope);
        float over = fmaxf(20 * log10f(envelope + 1e-6f) - threshold, 0);
        out[i] = in[i] * powf(10, slope * over / 20);
    }
    p->envelope = envelope;
}

#include "descriptor.h"
