#include "plugin.h"
#include "arrays.h"

enum { TAPS = 16, FIRST = 32, SECOND = 16, SPAN = 32 };
enum { IN, OUT, PORTS };
typedef struct { RATE_AND_PORTS; float x[TAPS - 1 + SPAN]; } Plugin;

static void init(Plugin *p) {}

/* Time is the innermost loop, in spans whose sums fit in registers. */
static void run(Plugin *p, long n) {
    const float *restrict in = p->port[IN];
    float *restrict out = p->port[OUT];
    for (long start = 0; start < n; start += SPAN) {
        int count = n - start < SPAN ? n - start : SPAN;
        float first[FIRST][SPAN], second[SECOND][SPAN], y[SPAN] = {0};
        memcpy(p->x + TAPS - 1, in + start, count * sizeof *in);
        for (int j = 0; j < FIRST; j++)
            for (int i = 0; i < SPAN; i++) {
                float sum = B1[j];
#pragma GCC unroll 16
                for (int k = 0; k < TAPS; k++) sum += W1[j][k] * p->x[i + k];
                first[j][i] = fmaxf(sum, 0);
            }
        for (int j = 0; j < SECOND; j++)
            for (int i = 0; i < SPAN; i++) {
                float sum = B2[j];
#pragma GCC unroll 32
                for (int k = 0; k < FIRST; k++) sum += W2[j][k] * first[k][i];
                second[j][i] = sum;
            }
        for (int j = 0; j < SECOND; j++)
            for (int i = 0; i < SPAN; i++) y[i] += W3[j] * tanhf(second[j][i]);
        memcpy(out + start, y, count * sizeof *out);
        memmove(p->x, p->x + count, (TAPS - 1) * sizeof *p->x);
    }
}

#include "descriptor.h"
