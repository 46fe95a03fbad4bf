#include "plugin.h"
#include "envelope.h"
#include "tables.h"

enum { OUT, ATTACK, DECAY, SUSTAIN, RELEASE, PORTS };
typedef struct { Envelope envelope; const float *table; float step, gain, phase; } Voice;
typedef struct { RATE_AND_PORTS; int key[VOICES]; Voice voices[VOICES]; } Plugin;

static void init(Plugin *p) { fill_tables(); }
static int active(Plugin *p, int v) { return sounding(&p->voices[v].envelope); }
static void note_off(Plugin *p, int v) { p->voices[v].envelope.stage = RELEASING; }

static void note_on(Plugin *p, int v, int note, float step, float gain) {
    p->voices[v] = (Voice){{ATTACKING}, tables[octave_of(note)], step, gain};
}

static void render(Plugin *p, float *restrict out, long n) {
    Shape shape = shape_of(p->rate, CONTROL(ATTACK), CONTROL(DECAY), CONTROL(SUSTAIN), CONTROL(RELEASE));
    memset(out, 0, n * sizeof *out);
    for (int k = 0; k < VOICES; k++) {
        if (!active(p, k)) continue;
        Voice v = p->voices[k];
        for (long i = 0; i < n && sounding(&v.envelope); i++) {
            v.phase += v.step;
            if (v.phase >= 1) v.phase -= 1;
            float position = v.phase * SIZE;
            int index = position;
            float a = v.table[index], b = v.table[index + 1];
            out[i] += v.gain * envelope(&v.envelope, shape) * (a + (position - index) * (b - a));
        }
        p->voices[k] = v;
    }
}

#include "notes.h"
#include "descriptor.h"
