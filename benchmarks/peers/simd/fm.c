#include "plugin.h"
#include "lanes.h"

enum { OUT, ATTACK, DECAY, SUSTAIN, RELEASE, RATIO, INDEX, PORTS };
typedef struct { Envelopes envelope; Floats step, phase; } Operators;
typedef struct { Operators carrier, modulator; Floats gain; } Group;
typedef struct { RATE_AND_PORTS; int key[VOICES]; Group groups[GROUPS]; Floats mix[CHUNK]; } Plugin;

static void init(Plugin *p) {}

static int active(Plugin *p, int v) {
    return sounding(&(Envelope){p->LANE(carrier.envelope.stage), p->LANE(carrier.envelope.level)});
}

static void note_on(Plugin *p, int v, int note, float step, float gain) {
    p->LANE(carrier.envelope.stage) = p->LANE(modulator.envelope.stage) = ATTACKING;
    p->LANE(carrier.envelope.level) = p->LANE(modulator.envelope.level) = 0;
    p->LANE(carrier.phase) = p->LANE(modulator.phase) = 0;
    p->LANE(carrier.step) = step;
    p->LANE(modulator.step) = step * CONTROL(RATIO);
    p->LANE(gain) = gain;
}

static void note_off(Plugin *p, int v) {
    p->LANE(carrier.envelope.stage) = p->LANE(modulator.envelope.stage) = RELEASING;
}

static inline Floats operate(Operators *o, Shape shape, Floats turns) {
    o->phase = wrapped(o->phase + o->step);
    return envelopes(&o->envelope, shape) * sine_of_turns(o->phase + turns);
}

static void render(Plugin *p, float *restrict out, long n) {
    Shape loudness = shape_of(p->rate, CONTROL(ATTACK), CONTROL(DECAY), CONTROL(SUSTAIN), CONTROL(RELEASE));
    Shape brightness = shape_of(p->rate, CONTROL(ATTACK), CONTROL(DECAY) / 2, CONTROL(SUSTAIN) / 2, CONTROL(RELEASE));
    float index = CONTROL(INDEX) / TAU;
    int first = 1;
    for (int k = 0; k < GROUPS; k++) {
        if (!any(alive(&p->groups[k].carrier.envelope))) continue;
        Group g = p->groups[k];
        for (long i = 0; i < n; i++) {
            Mask live = alive(&g.carrier.envelope);
            Floats y = g.gain * operate(&g.carrier, loudness, index * operate(&g.modulator, brightness, ALL(0.0f)));
            p->mix[i] = pick(live, y, ALL(0.0f)) + (first ? ALL(0.0f) : p->mix[i]);
        }
        p->groups[k] = g;
        first = 0;
    }
    if (first) memset(out, 0, n * sizeof *out);
    else mix_down(p->mix, out, n);
}

#include "notes.h"
#include "descriptor.h"
