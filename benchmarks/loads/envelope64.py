"""The envelope of the synths whose state is plain `float`."""

import numdssi

RELEASE, ATTACK, DECAY = range(3)


@numdssi.struct
class Shape:
    """An envelope's settings, as amounts per sample."""

    attack: float
    decay: float
    sustain: float
    release: float

    def set(self, attack, decay, sustain, release):
        self.attack = 1.0 / (attack * self.sample_rate)
        self.decay = 1.0 / (decay * self.sample_rate)
        self.sustain = sustain
        self.release = 1.0 / (release * self.sample_rate)


@numdssi.struct
class Envelope:
    stage: int
    level: float

    def start(self):
        self.stage = ATTACK
        self.level = 0.0

    def stop(self):
        self.stage = RELEASE

    def active(self):
        return self.stage != RELEASE or self.level > 1e-4

    def tick(self, shape):
        if self.stage == ATTACK:
            self.level += shape.attack
            if self.level >= 1.0:
                self.level = 1.0
                self.stage = DECAY
        elif self.stage == DECAY:
            self.level += shape.decay * (shape.sustain - self.level)
        else:
            self.level -= shape.release * self.level
        return self.level
