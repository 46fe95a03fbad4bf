#include "plugin.h"
#include "arrays.h"

enum { IN, OUT, PORTS };
enum { SIZE = 32, GATES = 3 * SIZE };
typedef struct { RATE_AND_PORTS; _Alignas(64) float columns[SIZE][GATES], h[SIZE]; } Plugin;

static void init(Plugin *p) {
    for (int r = 0; r < GATES; r++)
        for (int k = 0; k < SIZE; k++) p->columns[k][r] = ((const float *)W_HH)[r * SIZE + k];
}

static inline float sigmoid(float x) { return 1 / (1 + expf(-x)); }
/* glibc's vector expf is quicker than its tanhf. */
static inline float squash(float x) { return 2 * sigmoid(2 * x) - 1; }

static void run(Plugin *restrict p, long n) {
    const float *restrict in = p->port[IN];
    float *restrict out = p->port[OUT];
    for (long t = 0; t < n; t++) {
        float driven[GATES], held[GATES], gates[2 * SIZE], total = 0;
        for (int r = 0; r < GATES; r++) driven[r] = W_IH[r] * in[t] + B_IH[r], held[r] = B_HH[r];
        for (int k = 0; k < SIZE; k++)
            for (int r = 0; r < GATES; r++) held[r] += p->columns[k][r] * p->h[k];
        for (int k = 0; k < 2 * SIZE; k++) gates[k] = sigmoid(driven[k] + held[k]);
        for (int k = 0; k < SIZE; k++) {
            float fresh = squash(driven[2 * SIZE + k] + gates[k] * held[2 * SIZE + k]);
            p->h[k] = fresh + gates[SIZE + k] * (p->h[k] - fresh);
        }
        for (int k = 0; k < SIZE; k++) total += HEAD[k] * p->h[k];
        out[t] = total;
    }
}

#include "descriptor.h"
