/* The envelope of loads/envelope.py. */
enum { RELEASING, ATTACKING, DECAYING };
typedef struct { float attack, decay, sustain, release; } Shape;
typedef struct { int stage; float level; } Envelope;

static inline Shape shape_of(float rate, float attack, float decay, float sustain, float release) {
    return (Shape){1 / (attack * rate), 1 / (decay * rate), sustain, 1 / (release * rate)};
}

static inline int sounding(const Envelope *e) { return e->stage != RELEASING || e->level > 1e-4f; }

static inline float envelope(Envelope *e, Shape shape) {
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
