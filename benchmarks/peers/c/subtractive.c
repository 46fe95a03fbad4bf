#include "plugin.h"
#include "real.h"
#include "envelope.h"

enum { OUT, ATTACK, DECAY, SUSTAIN, RELEASE, CUTOFF, DAMPING, DRIVE, PORTS };
typedef struct { Envelope envelope; Real step, gain, phase, low, band; } Voice;
typedef struct { RATE_AND_PORTS; int key[VOICES]; Voice voices[VOICES]; } Plugin;

static void init(Plugin *p) {}
static int active(Plugin *p, int v) { return sounding(&p->voices[v].envelope); }
static void note_off(Plugin *p, int v) { p->voices[v].envelope.stage = RELEASING; }

static void note_on(Plugin *p, int v, int note, Real step, Real gain) {
    p->voices[v] = (Voice){{ATTACKING}, step, gain};
}

static void render(Plugin *p, float *restrict out, long n) {
    Shape shape = shape_of(p->rate, CONTROL(ATTACK), CONTROL(DECAY), CONTROL(SUSTAIN), CONTROL(RELEASE));
    Real frequency = (Real)(2 * M_PI) * CONTROL(CUTOFF) / p->rate, damping = CONTROL(DAMPING), drive = CONTROL(DRIVE);
    memset(out, 0, n * sizeof *out);
    for (int k = 0; k < VOICES; k++) {
        if (!active(p, k)) continue;
        Voice v = p->voices[k];
        for (long i = 0; i < n && sounding(&v.envelope); i++) {
            Real level = envelope(&v.envelope, shape), f = frequency * (1 + 2 * level);
            v.phase += v.step;
            if (v.phase >= 1) v.phase -= 1;
            Real saw = 2 * v.phase - 1;
            if (v.phase < v.step) {
                Real t = v.phase / v.step - 1;
                saw += t * t;
            } else if (v.phase > 1 - v.step) {
                Real t = (v.phase - 1) / v.step + 1;
                saw -= t * t;
            }
            v.low += f * v.band;
            v.band += f * (saw - v.low - damping * v.band);
            out[i] += v.gain * level * MATH(tanh)(drive * v.low);
        }
        p->voices[k] = v;
    }
}

#include "notes.h"
#include "descriptor.h"
