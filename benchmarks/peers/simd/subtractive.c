#include "plugin.h"
#include "lanes.h"

enum { OUT, ATTACK, DECAY, SUSTAIN, RELEASE, CUTOFF, DAMPING, DRIVE, PORTS };
typedef struct { Envelopes envelope; Floats step, period, gain, phase, low, band; } Group;
typedef struct { RATE_AND_PORTS; int key[VOICES]; Group groups[GROUPS]; Floats mix[CHUNK]; } Plugin;

static void init(Plugin *p) {}
static int active(Plugin *p, int v) { return sounding(&(Envelope){p->LANE(envelope.stage), p->LANE(envelope.level)}); }
static void note_off(Plugin *p, int v) { p->LANE(envelope.stage) = RELEASING; }

static void note_on(Plugin *p, int v, int note, float step, float gain) {
    p->LANE(envelope.stage) = ATTACKING;
    p->LANE(envelope.level) = p->LANE(phase) = p->LANE(low) = p->LANE(band) = 0;
    p->LANE(step) = step;
    p->LANE(period) = 1 / step;
    p->LANE(gain) = gain;
}

static void render(Plugin *p, float *restrict out, long n) {
    Shape shape = shape_of(p->rate, CONTROL(ATTACK), CONTROL(DECAY), CONTROL(SUSTAIN), CONTROL(RELEASE));
    float frequency = TAU * CONTROL(CUTOFF) / p->rate, damping = CONTROL(DAMPING), drive = CONTROL(DRIVE);
    int first = 1;
    for (int k = 0; k < GROUPS; k++) {
        if (!any(alive(&p->groups[k].envelope))) continue;
        Group g = p->groups[k];
        for (long i = 0; i < n; i++) {
            Mask live = alive(&g.envelope);
            Floats level = envelopes(&g.envelope, shape), f = frequency + 2 * frequency * level;
            g.phase = wrapped(g.phase + g.step);
            Floats saw = 2 * g.phase - 1, after = g.phase * g.period - 1, before = (g.phase - 1) * g.period + 1;
            saw = pick(BELOW(g.phase, g.step), saw + after * after, saw);
            saw = pick(BELOW(1 - g.step, g.phase), saw - before * before, saw);
            g.low += f * g.band;
            g.band += f * (saw - g.low - damping * g.band);
            Floats y = g.gain * level * saturate(drive * g.low);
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
