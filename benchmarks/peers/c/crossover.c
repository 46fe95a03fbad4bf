#include "plugin.h"

enum { IN, OUT, BASS, MIDDLE, TREBLE, PORTS };
typedef struct { double b0, b1, b2, a1, a2, x1, x2, y1, y2; } Section;
typedef struct { Section low[2], high[2]; } Split;
typedef struct { RATE_AND_PORTS; Split lower, upper; Section align; } Plugin;

static Split split_at(double hz, double rate) {
    double k = tan(M_PI * hz / rate), g = 1 / (1 + M_SQRT2 * k + k * k);
    double a1 = 2 * (k * k - 1) * g, a2 = (1 - M_SQRT2 * k + k * k) * g;
    Section low = {k * k * g, 2 * k * k * g, k * k * g, a1, a2}, high = {g, -2 * g, g, a1, a2};
    return (Split){{low, low}, {high, high}};
}

static void init(Plugin *p) {
    p->lower = split_at(250, p->rate);
    p->upper = split_at(2500, p->rate);
    double a1 = p->upper.low[0].a1, a2 = p->upper.low[0].a2;
    p->align = (Section){a2, a1, 1, a1, a2};
}

static inline double tick(Section *s, double x) {
    double y = s->b0 * x + s->b1 * s->x1 + s->b2 * s->x2 - s->a2 * s->y2 - s->a1 * s->y1;
    s->x2 = s->x1, s->x1 = x, s->y2 = s->y1, s->y1 = y;
    return y;
}

static inline double twice(Section *s, double x) { return tick(s + 1, tick(s, x)); }

static void run(Plugin *p, long n) {
    const float *restrict in = p->port[IN];
    float *restrict out = p->port[OUT];
    double bass = CONTROL(BASS), middle = CONTROL(MIDDLE), treble = CONTROL(TREBLE);
    Split lower = p->lower, upper = p->upper;
    Section align = p->align;
    for (long i = 0; i < n; i++) {
        double low = twice(lower.low, in[i]), rest = twice(lower.high, in[i]);
        out[i] = bass * tick(&align, low) + middle * twice(upper.low, rest) + treble * twice(upper.high, rest);
    }
    p->lower = lower, p->upper = upper, p->align = align;
}

#include "descriptor.h"
