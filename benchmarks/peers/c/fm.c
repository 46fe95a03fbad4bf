#include "plugin.h"
#include "real.h"
#include "envelope.h"

enum { OUT, ATTACK, DECAY, SUSTAIN, RELEASE, RATIO, INDEX, PORTS };
typedef struct { Envelope envelope; Real step, phase; } Operator;
typedef struct { Operator carrier, modulator; Real gain; } Voice;
typedef struct { RATE_AND_PORTS; int key[VOICES]; Voice voices[VOICES]; } Plugin;

static void init(Plugin *p) {}
static int active(Plugin *p, int v) { return sounding(&p->voices[v].carrier.envelope); }

static void note_on(Plugin *p, int v, int note, Real step, Real gain) {
    p->voices[v] = (Voice){{{ATTACKING}, step}, {{ATTACKING}, step * CONTROL(RATIO)}, gain};
}

static void note_off(Plugin *p, int v) {
    p->voices[v].carrier.envelope.stage = p->voices[v].modulator.envelope.stage = RELEASING;
}

static inline Real operate(Operator *o, Shape shape, Real bend) {
    o->phase += o->step;
    if (o->phase >= 1) o->phase -= 1;
    return envelope(&o->envelope, shape) * MATH(sin)((Real)(2 * M_PI) * o->phase + bend);
}

static void render(Plugin *p, float *restrict out, long n) {
    Shape loudness = shape_of(p->rate, CONTROL(ATTACK), CONTROL(DECAY), CONTROL(SUSTAIN), CONTROL(RELEASE));
    Shape brightness = shape_of(p->rate, CONTROL(ATTACK), CONTROL(DECAY) / 2, CONTROL(SUSTAIN) / 2, CONTROL(RELEASE));
    Real index = CONTROL(INDEX);
    memset(out, 0, n * sizeof *out);
    for (int k = 0; k < VOICES; k++) {
        if (!active(p, k)) continue;
        Voice v = p->voices[k];
        for (long i = 0; i < n && sounding(&v.carrier.envelope); i++) {
            Real bend = index * operate(&v.modulator, brightness, 0);
            out[i] += v.gain * operate(&v.carrier, loudness, bend);
        }
        p->voices[k] = v;
    }
}

#include "notes.h"
#include "descriptor.h"
