#include "plugin.h"

enum { SIDE = 24 };
enum { IN, OUT, TENSION, LOSS, PORTS };
typedef struct { RATE_AND_PORTS; int now; _Alignas(64) float grids[2][SIDE][SIDE]; } Plugin;

static void init(Plugin *p) {}

static inline void step(const float (*restrict u)[SIDE], float (*restrict v)[SIDE], float c, float keep) {
    for (int y = 1; y < SIDE - 1; y++)
        for (int x = 1; x < SIDE - 1; x++) {
            float around = u[y + 1][x] + u[y - 1][x] + u[y][x + 1] + u[y][x - 1];
            v[y][x] = keep * (c * around + (2 - 4 * c) * u[y][x] - v[y][x]);
        }
}

static void run(Plugin *p, long n) {
    const float *restrict in = p->port[IN];
    float *restrict out = p->port[OUT];
    float c = CONTROL(TENSION), keep = 1 - CONTROL(LOSS);
    int now = p->now;
    for (long i = 0; i < n; i++) {
        step(p->grids[now], p->grids[!now], c, keep);
        now = !now;
        p->grids[now][7][9] += in[i];
        out[i] = p->grids[now][15][12];
    }
    p->now = now;
}

#include "descriptor.h"
