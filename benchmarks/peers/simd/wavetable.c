#include "plugin.h"
#include "lanes.h"
#include "tables.h"

enum { OUT, ATTACK, DECAY, SUSTAIN, RELEASE, PORTS };
typedef struct { Envelopes envelope; Ints table; Floats step, gain, phase; } Group;
typedef struct { RATE_AND_PORTS; int key[VOICES]; Group groups[GROUPS]; Floats mix[CHUNK]; } Plugin;

static void init(Plugin *p) { fill_tables(); }
static int active(Plugin *p, int v) { return sounding(&(Envelope){p->LANE(envelope.stage), p->LANE(envelope.level)}); }
static void note_off(Plugin *p, int v) { p->LANE(envelope.stage) = RELEASING; }

static void note_on(Plugin *p, int v, int note, float step, float gain) {
    p->LANE(envelope.stage) = ATTACKING;
    p->LANE(envelope.level) = p->LANE(phase) = 0;
    p->LANE(table) = octave_of(note) * (SIZE + 1);
    p->LANE(step) = step;
    p->LANE(gain) = gain;
}

/* Each lane's sample and the next. They are neighbours, so one 64-bit load fetches both. */
static inline void look_up(Ints index, Floats *a, Floats *b) {
    const float *samples = (const float *)tables;
#ifdef __AVX512F__
    /* On a Zen 4, plain loads beat the gather instruction, and indices come fastest through memory. */
    typedef double Pair __attribute__((aligned(4), may_alias));
    volatile Ints stored = index;
#define AT(k) *(const Pair *)(samples + ((volatile unsigned *)&stored)[k])
    Floats low = (Floats)(__m512d){AT(0), AT(1), AT(2), AT(3), AT(4), AT(5), AT(6), AT(7)};
    Floats high = (Floats)(__m512d){AT(8), AT(9), AT(10), AT(11), AT(12), AT(13), AT(14), AT(15)};
    Ints even = {0, 2, 4, 6, 8, 10, 12, 14, 16, 18, 20, 22, 24, 26, 28, 30};
    *a = _mm512_permutex2var_ps(low, (__m512i)even, high);
    *b = _mm512_permutex2var_ps(low, (__m512i)(even + 1), high);
#else
    for (int k = 0; k < LANES; k++) (*a)[k] = samples[index[k]], (*b)[k] = samples[index[k] + 1];
#endif
}

static void render(Plugin *p, float *restrict out, long n) {
    Shape shape = shape_of(p->rate, CONTROL(ATTACK), CONTROL(DECAY), CONTROL(SUSTAIN), CONTROL(RELEASE));
    int first = 1;
    for (int k = 0; k < GROUPS; k++) {
        if (!any(alive(&p->groups[k].envelope))) continue;
        Group g = p->groups[k];
        for (long i = 0; i < n; i++) {
            Mask live = alive(&g.envelope);
            g.phase = wrapped(g.phase + g.step);
            Floats position = g.phase * (float)SIZE, a, b;
            Ints index = __builtin_convertvector(position, Ints);
            look_up(g.table + index, &a, &b);
            Floats between = position - __builtin_convertvector(index, Floats);
            Floats y = g.gain * envelopes(&g.envelope, shape) * (a + between * (b - a));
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
