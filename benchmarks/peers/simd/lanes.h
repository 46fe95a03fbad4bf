/* Voices side by side in the widest vectors of this machine, with inline maths as accurate as numdssi's. */
#include "envelope.h"

#if defined __AVX512F__
#define LANES 16
#elif defined __AVX2__
#define LANES 8
#else
#define LANES 4
#endif
#define GROUPS ((VOICES + LANES - 1) / LANES)
#define LANE(field) groups[v / LANES].field[v % LANES]
#define ALL(x) ((x) - (Floats){0})
#define ROUNDER 12582912.0f

typedef float Floats __attribute__((vector_size(4 * LANES)));
typedef int Ints __attribute__((vector_size(4 * LANES)));
typedef struct { Ints stage; Floats level; } Envelopes;

#ifdef __AVX512F__
#include <immintrin.h>
typedef __mmask16 Mask;
#define BELOW(a, b) _mm512_cmp_ps_mask(a, b, _CMP_LT_OQ)
#define IS(a, b) _mm512_cmpeq_epi32_mask((__m512i)(a), _mm512_set1_epi32(b))
#define SUM(x) _mm512_reduce_add_ps(x)
static inline Floats pick(Mask mask, Floats yes, Floats no) { return _mm512_mask_blend_ps(mask, no, yes); }
static inline Floats least(Floats a, Floats b) { return _mm512_min_ps(a, b); }
static inline int any(Mask mask) { return mask; }
#else
typedef Ints Mask;
#define BELOW(a, b) ((a) < (b))
#define IS(a, b) ((a) == (b))
#define SUM(x) ({ float total = 0; for (int k = 0; k < LANES; k++) total += (x)[k]; total; })
static inline Floats pick(Mask mask, Floats yes, Floats no) { return (Floats)((mask & (Ints)yes) | (~mask & (Ints)no)); }
static inline Floats least(Floats a, Floats b) { return pick(a < b, a, b); }
static inline int any(Mask mask) { return SUM(mask) != 0; }
#endif

/* Stops -ffast-math from undoing a rounding, at no cost. */
static inline Floats kept(Floats x) {
#ifdef __x86_64__
    __asm__("" : "+v"(x));
#else
    __asm__("" : "+w"(x));
#endif
    return x;
}

static inline Floats wrapped(Floats phase) { return pick(BELOW(phase, ALL(1.0f)), phase, phase - 1); }

static inline Floats sine_of_turns(Floats turns) {
    Floats rounded = kept(2 * turns + ROUNDER), r = (turns - 0.5f * kept(rounded - ROUNDER)) * TAU, z = r * r;
    r = (Floats)((Ints)r ^ (Ints)rounded << 31);
    return r + r * z * (-0.1666666f + z * (0.008333065f + z * (-0.00019809557f + z * 2.6057712e-06f)));
}

static inline Floats saturate(Floats x) {
    Floats size = least((Floats)((Ints)x & 0x7fffffff), ALL(10.0f));
    Floats rounded = kept(size * 2.88539008f + (ROUNDER + 126)), r = size - kept(rounded - (ROUNDER + 126)) * 0.34657359f;
    Floats m = (Floats)((Ints)rounded << 23) - 0.5f, z = r * r, q = 1 + z * (0.3333325f - z * 0.02213368f);
    return (Floats)((Ints)((m * (q + r) + r) / (m * (q + r) + q)) | ((Ints)x & ~0x7fffffff));
}

static inline Mask alive(const Envelopes *e) { return ~IS(e->stage, RELEASING) | BELOW(ALL(1e-4f), e->level); }

static inline Floats envelopes(Envelopes *e, Shape shape) {
    Mask attacking = IS(e->stage, ATTACKING), decaying = IS(e->stage, DECAYING);
    Floats keep = pick(attacking, ALL(1.0f), pick(decaying, ALL(1 - shape.decay), ALL(1 - shape.release)));
    Floats add = pick(attacking, ALL(shape.attack), pick(decaying, ALL(shape.decay * shape.sustain), ALL(0.0f)));
    Floats level = keep * e->level + add;
    Mask peaked = attacking & ~BELOW(level, ALL(1.0f));
    e->stage = (Ints)pick(peaked, (Floats)((Ints){0} + DECAYING), (Floats)e->stage);
    return e->level = least(level, ALL(1.0f));
}

/* Lanes are summed once a frame, after every group has added to `mix`. */
static inline void mix_down(const Floats *mix, float *restrict out, long n) {
    for (long i = 0; i < n; i++) out[i] = SUM(mix[i]);
}
