#include <fftw3.h>

#include "plugin.h"
#include "arrays.h"

enum { SIZE = 1024, HOP = 256, BINS = SIZE / 2 + 1 };
enum { IN, OUT, THRESHOLD, PORTS };
typedef struct {
    RATE_AND_PORTS;
    long filled;
    fftw_plan forward, inverse;
    _Alignas(64) double recent[SIZE], pending[SIZE], frame[SIZE], spectrum[BINS][2];
} Plugin;

static void init(Plugin *p) {
    p->forward = fftw_plan_dft_r2c_1d(SIZE, p->frame, p->spectrum, FFTW_MEASURE | FFTW_DESTROY_INPUT);
    p->inverse = fftw_plan_dft_c2r_1d(SIZE, p->spectrum, p->frame, FFTW_MEASURE);
}

static void hop(Plugin *restrict p) {
    double threshold = CONTROL(THRESHOLD);
    for (int k = 0; k < SIZE; k++) p->frame[k] = p->recent[k] * WINDOW[k];
    fftw_execute(p->forward);
    for (int k = 0; k < BINS; k++) {
        double *bin = p->spectrum[k], power = bin[0] * bin[0] + bin[1] * bin[1];
        double gain = power / (power + threshold) / SIZE;
        bin[0] *= gain;
        bin[1] *= gain;
    }
    fftw_execute(p->inverse);
    memmove(p->recent, p->recent + HOP, (SIZE - HOP) * sizeof(double));
    for (int k = 0; k < SIZE - HOP; k++) p->pending[k] = p->pending[k + HOP] + p->frame[k] * WINDOW[k];
    for (int k = SIZE - HOP; k < SIZE; k++) p->pending[k] = p->frame[k] * WINDOW[k];
}

static void run(Plugin *restrict p, long frames) {
    const float *restrict in = p->port[IN];
    float *restrict out = p->port[OUT];
    for (long n; frames > 0; frames -= n, in += n, out += n) {
        n = frames < HOP - p->filled ? frames : HOP - p->filled;
        for (long i = 0; i < n; i++) p->recent[SIZE - HOP + p->filled + i] = in[i];
        for (long i = 0; i < n; i++) out[i] = p->pending[p->filled + i];
        p->filled += n;
        if (p->filled == HOP) {
            p->filled = 0;
            hop(p);
        }
    }
}

#include "descriptor.h"
