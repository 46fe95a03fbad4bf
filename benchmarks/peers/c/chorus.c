#include "plugin.h"

enum { SIZE = 4096, MASK = SIZE - 1 };
enum { IN, OUT, RATE, DEPTH, MIX, PORTS };
typedef struct { RATE_AND_PORTS; int position; float phase, line[SIZE]; } Plugin;

static void init(Plugin *p) {}

static void run(Plugin *p, long n) {
    const float *restrict in = p->port[IN];
    float *restrict out = p->port[OUT];
    float rate = p->rate, step = CONTROL(RATE) / rate, depth = CONTROL(DEPTH), mix = CONTROL(MIX), phase = p->phase;
    int position = p->position;
    for (long i = 0; i < n; i++) {
        float x = p->line[position] = in[i];
        phase += step;
        if (phase >= 1) phase -= 1;
        float lag = (0.012f + depth * sinf(TAU * phase)) * rate;
        int whole = lag;
        float newer = p->line[(position - whole) & MASK], older = p->line[(position - whole - 1) & MASK];
        out[i] = x + mix * (newer + (lag - whole) * (older - newer));
        position = (position + 1) & MASK;
    }
    p->position = position;
    p->phase = phase;
}

#include "descriptor.h"
