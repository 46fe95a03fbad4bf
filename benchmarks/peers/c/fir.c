#include "plugin.h"
#include "taps.h"

enum { IN, OUT, PORTS };
typedef struct { RATE_AND_PORTS; _Alignas(64) float taps[LENGTH], history[LENGTH - 1 + CHUNK]; } Plugin;

static void init(Plugin *p) { fill_taps(p->taps); }

static void run(Plugin *p, long frames) {
    const float *restrict in = p->port[IN];
    float *restrict out = p->port[OUT];
    for (long n; frames > 0; frames -= n, in += n, out += n) {
        n = frames < CHUNK ? frames : CHUNK;
        memcpy(p->history + LENGTH - 1, in, n * sizeof(float));
        for (long i = 0; i < n; i++) {
            float total = 0;
            for (int k = 0; k < LENGTH; k++) total += p->taps[k] * p->history[i + k];
            out[i] = total;
        }
        memmove(p->history, p->history + n, (LENGTH - 1) * sizeof(float));
    }
}

#include "descriptor.h"
