#include "plugin.h"

enum { COMBS = 8, LINES = 12 };
enum { IN, OUT, FEEDBACK, DAMPING, MIX, PORTS };
static const int lengths[LINES] = {1213, 1291, 1381, 1481, 1549, 1621, 1693, 1759, 607, 479, 373, 241};
typedef struct { RATE_AND_PORTS; int position[LINES]; float low[COMBS], line[LINES][1759]; } Plugin;

static void init(Plugin *p) {}

static void run(Plugin *p, long n) {
    const float *restrict in = p->port[IN];
    float *restrict out = p->port[OUT];
    float feedback = CONTROL(FEEDBACK), damping = CONTROL(DAMPING), mix = CONTROL(MIX), low[COMBS];
    int position[LINES]; /* local copies can live in registers */
    memcpy(position, p->position, sizeof position);
    memcpy(low, p->low, sizeof low);
    for (long i = 0; i < n; i++) {
        float x = in[i], wet = 0;
        for (int k = 0; k < COMBS; k++) {
            float y = p->line[k][position[k]];
            low[k] = y + damping * (low[k] - y);
            p->line[k][position[k]] = 0.05f * x + feedback * low[k];
            if (++position[k] == lengths[k]) position[k] = 0;
            wet += y;
        }
        for (int k = COMBS; k < LINES; k++) {
            float y = p->line[k][position[k]];
            p->line[k][position[k]] = wet + 0.5f * y;
            if (++position[k] == lengths[k]) position[k] = 0;
            wet = y - wet;
        }
        out[i] = x + mix * wet;
    }
    memcpy(p->position, position, sizeof position);
    memcpy(p->low, low, sizeof low);
}

#include "descriptor.h"
