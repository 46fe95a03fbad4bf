#include "plugin.h"
#include "envelope.h"

enum { OUT, ATTACK, DECAY, SUSTAIN, RELEASE, RATIO, INDEX, PORTS };
typedef struct { Envelope envelope; float step, phase; } Operator;
typedef struct { Operator carrier, modulator; float gain; } Voice;
typedef struct { RATE_AND_PORTS; int key[VOICES]; Voice voices[VOICES]; } Plugin;

static void init(Plugin *p) {}
static int active(Plugin *p, int v) { return sounding(&p->voices[v].carrier.envelope); }

static void note_on(Plugin *p, int v, int note, float step, float gain) {
    p->voices[v] = (Voice){{{ATTACKING}, step}, {{ATTACKING}, step * CONTROL(RATIO)}, gain};
}

static void note_off(Plugin *p, int v) {
    p->voices[v].carrier.envelope.stage = p->voices[v].modulator.envelope.stage = RELEASING;
}

static inline float operate(Operator *o, Shape shape, float bend) {
    o->phase += o->step;
    if (o->phase >= 1) o->phase -= 1;
    return envelope(&o->envelope, shape) * sinf(TAU * o->phase + bend);
}

static void render(Plugin *p, float *restrict out, long n) {
    Shape loudness = shape_of(p->rate, CONTROL(ATTACK), CONTROL(DECAY), CONTROL(SUSTAIN), CONTROL(RELEASE));
    Shape brightness = shape_of(p->rate, CONTROL(ATTACK), CONTROL(DECAY) / 2, CONTROL(SUSTAIN) / 2, CONTROL(RELEASE));
    float index = CONTROL(INDEX);
    memset(out, 0, n * sizeof *out);
    for (int k = 0; k < VOICES; k++) {
        if (!active(p, k)) continue;
        Voice v = p->voices[k];
        for (long i = 0; i < n && sounding(&v.carrier.envelope); i++) {
            float bend = index * operate(&v.modulator, brightness, 0);
            out[i] += v.gain * operate(&v.carrier, loudness, bend);
        }
        p->voices[k] = v;
    }
}

#include "notes.h"
#include "descriptor.h"
