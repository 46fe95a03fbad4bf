#include "plugin.h"

enum { IN, OUT, THRESHOLD, RATIO, ATTACK, RELEASE, PORTS };
typedef struct { RATE_AND_PORTS; double envelope; } Plugin;

static void init(Plugin *p) {}

static void run(Plugin *p, long n) {
    const float *restrict in = p->port[IN];
    float *restrict out = p->port[OUT];
    double rise = 1 - exp(-1 / (CONTROL(ATTACK) * p->rate)), fall = 1 - exp(-1 / (CONTROL(RELEASE) * p->rate));
    double slope = 1 / CONTROL(RATIO) - 1, threshold = CONTROL(THRESHOLD), envelope = p->envelope;
    for (long i = 0; i < n; i++) {
        double level = fabs(in[i]);
        envelope += (level > envelope ? rise : fall) * (level - envelope);
        double over = fmax(20 * log10(envelope + 1e-6) - threshold, 0);
        out[i] = in[i] * pow(10, slope * over / 20);
    }
    p->envelope = envelope;
}

#include "descriptor.h"
