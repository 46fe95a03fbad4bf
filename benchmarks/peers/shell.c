/* A plugin around a function of plain_numba.py, whose address the benchmark stores in `kernel`. */
#include "plugin.h"

typedef struct { RATE_AND_PORTS; _Alignas(64) char state[1 << 20]; } Plugin;

void (*kernel)(float **ports, void *state, long n, const snd_seq_event_t *events, long count);

static void init(Plugin *p) {}

#ifdef VOICES
#define SYNTH
static void run_synth(Plugin *p, long n, const snd_seq_event_t *events, long count) {
    kernel(p->port, p->state, n, events, count);
}
#else
static void run(Plugin *p, long n) { kernel(p->port, p->state, n, NULL, 0); }
#endif

#include "descriptor.h"
