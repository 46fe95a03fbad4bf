/* The envelope of loads/envelope.py. */
#include "real.h"

enum { RELEASING, ATTACKING, DECAYING };
typedef struct { Real attack, decay, sustain, release; } Shape;
typedef struct { int stage; Real level; } Envelope;

static inline Shape shape_of(Real rate, Real attack, Real decay, Real sustain, Real release) {
    return (Shape){1 / (attack * rate), 1 / (decay * rate), sustain, 1 / (release * rate)};
}

static inline int sounding(const Envelope *e) { return e->stage != RELEASING || e->level > (Real)1e-4; }

static inline Real envelope(Envelope *e, Shape shape) {
    if (e->stage == ATTACKING) {
        e->level += shape.attack;
        if (e->level >= 1) *e = (Envelope){DECAYING, 1};
    } else if (e->stage == DECAYING) {
        e->level += shape.decay * (shape.sustain - e->level);
    } else {
        e->level -= shape.release * e->level;
    }
    return e->level;
}
