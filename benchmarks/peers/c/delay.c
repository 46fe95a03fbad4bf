#include "plugin.h"

enum { SIZE = 65536, MASK = SIZE - 1 };
enum { IN, OUT, TIME, FEEDBACK, MIX, PORTS };
typedef struct { RATE_AND_PORTS; unsigned position; float line[SIZE]; } Plugin;

static void init(Plugin *p) {}

static void run(Plugin *p, long n) {
    const float *restrict in = p->port[IN];
    float *restrict out = p->port[OUT];
    float feedback = CONTROL(FEEDBACK), mix = CONTROL(MIX);
    unsigned lag = CONTROL(TIME) * p->rate, position = p->position;
    for (long i = 0; i < n; i++) {
        float x = in[i], echo = p->line[(position - lag) & MASK];
        p->line[position] = x + feedback * echo;
        position = (position + 1) & MASK;
        out[i] = x + mix * echo;
    }
    p->position = position;
}

#include "descriptor.h"
