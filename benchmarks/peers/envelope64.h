/* The envelope of loads/envelope64.py. */
enum { RELEASING, ATTACKING, DECAYING };
typedef struct { double attack, decay, sustain, release; } Shape;
typedef struct { int stage; double level; } Envelope;

static inline Shape shape_of(double rate, double attack, double decay, double sustain, double release) {
    return (Shape){1 / (attack * rate), 1 / (decay * rate), sustain, 1 / (release * rate)};
}

static inline int sounding(const Envelope *e) { return e->stage != RELEASING || e->level > 1e-4; }

static inline double envelope(Envelope *e, Shape shape) {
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
