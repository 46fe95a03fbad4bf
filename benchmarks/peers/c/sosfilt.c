#include "arrays.h"
#include "plugin.h"

enum { SECTIONS = sizeof SOS / sizeof(double) / 6 };
enum { IN, OUT, PORTS };
typedef struct { RATE_AND_PORTS; double z[SECTIONS][2]; } Plugin;

static void init(Plugin *p) {}

static void run(Plugin *p, long n) {
    const float *restrict in = p->port[IN];
    float *restrict out = p->port[OUT];
    double z[SECTIONS][2]; /* a local copy can live in registers */
    memcpy(z, p->z, sizeof z);
    for (long i = 0; i < n; i++) {
        double x = in[i];
        for (int k = 0; k < SECTIONS; k++) {
            const double *c = (const double *)SOS + 6 * k;
            double y = c[0] * x + z[k][0];
            z[k][0] = c[1] * x - c[4] * y + z[k][1];
            z[k][1] = c[2] * x - c[5] * y;
            x = y;
        }
        out[i] = x;
    }
    memcpy(p->z, z, sizeof z);
}

#include "descriptor.h"
