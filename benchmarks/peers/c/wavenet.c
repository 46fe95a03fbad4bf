#include "plugin.h"
#include "arrays.h"

enum { IN, OUT, PORTS };
/* Frames are worked in groups, eight channels at a time, so that the compiler can keep the sums in registers. */
enum { LAYERS = 10, CHANNELS = 16, PART = 64, GROUP = 8, BAND = 8, LONGEST = 3 * 512 + 4 * PART + 16 };
typedef struct { RATE_AND_PORTS; int position[LAYERS]; _Alignas(64) float history[LAYERS][CHANNELS][LONGEST]; } Plugin;
typedef float Signal[CHANNELS][PART];
typedef float Group __attribute__((vector_size(4 * GROUP), aligned(4)));

static void init(Plugin *p) {
    for (int l = 0; l < LAYERS; l++) p->position[l] = 2 << l;
}

static inline void add_product(Group sums[BAND], const float *weights, const float *signal, int stride) {
#pragma GCC unroll 2
    for (int k = 0; k < CHANNELS; k++)
        for (int r = 0; r < BAND; r++) sums[r] += weights[r * CHANNELS + k] * *(const Group *)(signal + k * stride);
}

static void layer(Plugin *p, int l, Signal x, Signal skipped, const float *dry, int n) {
    const float *taps = (const float *)TAPS + l * 3 * CHANNELS * CHANNELS, *mix = (const float *)MIX + l * CHANNELS * CHANNELS;
    const float *bias = (const float *)BIAS + l * CHANNELS, *mix_bias = (const float *)MIX_BIAS + l * CHANNELS;
    const float *from_input = (const float *)FROM_INPUT + l * CHANNELS;
    int d = 1 << l, whole = (n + GROUP - 1) / GROUP * GROUP;
    _Alignas(64) Signal z;
    if (p->position[l] + whole > 3 * d + 4 * PART) {
        for (int c = 0; c < CHANNELS; c++)
            memmove(p->history[l][c], p->history[l][c] + p->position[l] - 2 * d, 2 * d * sizeof(float));
        p->position[l] = 2 * d;
    }
    float *now = p->history[l][0] + p->position[l];
    p->position[l] += n;
    for (int c = 0; c < CHANNELS; c++)
        for (int t = 0; t < whole; t += GROUP) *(Group *)(now + c * LONGEST + t) = *(Group *)&x[c][t];
    for (int t = 0; t < whole; t += GROUP)
        for (int c = 0; c < CHANNELS; c += BAND) {
            Group sums[BAND];
            for (int r = 0; r < BAND; r++) sums[r] = from_input[c + r] * *(const Group *)(dry + t) + bias[c + r];
#pragma GCC unroll 1
            for (int k = 0; k < 3; k++) add_product(sums, taps + (k * CHANNELS + c) * CHANNELS, now + t - (2 - k) * d, LONGEST);
            for (int r = 0; r < BAND; r++) *(Group *)&z[c + r][t] = sums[r];
        }
    for (int c = 0; c < CHANNELS; c++)
        for (int t = 0; t < whole; t++) skipped[c][t] += z[c][t] = 1 - 2 / (1 + expf(2 * z[c][t])); /* quicker than tanhf */
    for (int t = 0; t < whole; t += GROUP)
        for (int c = 0; c < CHANNELS; c += BAND) {
            Group sums[BAND];
            for (int r = 0; r < BAND; r++) sums[r] = *(Group *)&x[c + r][t] + mix_bias[c + r];
            add_product(sums, mix + c * CHANNELS, &z[0][t], PART);
            for (int r = 0; r < BAND; r++) *(Group *)&x[c + r][t] = sums[r];
        }
}

static void run(Plugin *p, long frames) {
    const float *restrict in = p->port[IN];
    float *restrict out = p->port[OUT];
    for (long n; frames > 0; frames -= n, in += n, out += n) {
        _Alignas(64) Signal x, skipped = {0};
        _Alignas(64) float dry[PART] = {0}, wet[PART] = {0};
        n = frames < PART ? frames : PART;
        memcpy(dry, in, n * sizeof(float));
        for (int c = 0; c < CHANNELS; c++)
            for (int t = 0; t < PART; t++) x[c][t] = ((const float *)LIFT)[c] * dry[t];
        for (int l = 0; l < LAYERS; l++) layer(p, l, x, skipped, dry, n);
        for (int c = 0; c < CHANNELS; c++)
            for (int t = 0; t < PART; t++) wet[t] += HEAD[c] * skipped[c][t];
        memcpy(out, wet, n * sizeof(float));
    }
}

#include "descriptor.h"
