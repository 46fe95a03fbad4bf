#include "plugin.h"

enum { POINTS = 100 };
enum { IN, OUT, TENSION, STIFFNESS, LOSS, PORTS };
typedef struct { RATE_AND_PORTS; int now; double u[2][POINTS + 4]; } Plugin;

static void init(Plugin *p) {}

static inline void advance(double *restrict old, const double *restrict u, double c0, double c1, double c2, double keep) {
    for (int k = 2; k < POINTS + 2; k++)
        old[k] = c0 * u[k] + c1 * (u[k - 1] + u[k + 1]) + c2 * (u[k - 2] + u[k + 2]) - keep * old[k];
}

static void run(Plugin *p, long n) {
    const float *restrict in = p->port[IN];
    float *restrict out = p->port[OUT];
    double tension = CONTROL(TENSION), stiffness = CONTROL(STIFFNESS), loss = CONTROL(LOSS), g = 1 / (1 + loss);
    double c0 = (2 - 2 * tension - 6 * stiffness) * g, c1 = (tension + 4 * stiffness) * g, c2 = -stiffness * g;
    int now = p->now;
    for (long i = 0; i < n; i++) {
        double *next = p->u[!now];
        advance(next, p->u[now], c0, c1, c2, (1 - loss) * g);
        next[19] += 0.01 * in[i];
        out[i] = next[73];
        now = !now;
    }
    p->now = now;
}

#include "descriptor.h"
