"""A graphic equaliser: eight peaking biquads in series, an octave apart."""

import math

import numdssi
from numdssi import f32


@numdssi.struct
class Band:
    cosine: f32
    alpha: f32
    b0: f32
    b1: f32
    b2: f32
    a1: f32
    a2: f32
    z1: f32
    z2: f32

    def tune(self, hz):
        angle = math.tau * hz / self.sample_rate
        self.cosine = math.cos(angle)
        self.alpha = math.sin(angle) / 2.8

    def set_gain(self, db):
        a = 10.0 ** (db / 40.0)
        scale = 1.0 / (1.0 + self.alpha / a)
        self.b0 = (1.0 + self.alpha * a) * scale
        self.b1 = self.a1 = -2.0 * self.cosine * scale
        self.b2 = (1.0 - self.alpha * a) * scale
        self.a2 = (1.0 - self.alpha / a) * scale

    def tick(self, x):
        y = self.b0 * x + self.z1
        self.z1 = self.b1 * x - self.a1 * y + self.z2
        self.z2 = self.b2 * x - self.a2 * y
        return y


@numdssi.plugin(label="eq")
class Equaliser:
    input = numdssi.AudioIn()
    output = numdssi.AudioOut()
    gain0 = numdssi.Control(-12.0, 12.0, default=3.0)
    gain1 = numdssi.Control(-12.0, 12.0, default=-2.0)
    gain2 = numdssi.Control(-12.0, 12.0, default=4.0)
    gain3 = numdssi.Control(-12.0, 12.0, default=-5.0)
    gain4 = numdssi.Control(-12.0, 12.0, default=1.5)
    gain5 = numdssi.Control(-12.0, 12.0, default=6.0)
    gain6 = numdssi.Control(-12.0, 12.0, default=-3.0)
    gain7 = numdssi.Control(-12.0, 12.0, default=2.0)

    bands = numdssi.Bank(Band, 8)

    def __init__(self, sample_rate):
        for k in range(8):
            self.bands[k].tune(100.0 * 2.0**k)

    def run(self, n):
        gains = (self.gain0, self.gain1, self.gain2, self.gain3, self.gain4, self.gain5, self.gain6, self.gain7)
        for k in range(8):
            self.bands[k].set_gain(gains[k])
        for i in range(n):
            x = self.input[i]
            for band in self.bands:
                x = band.tick(x)
            self.output[i] = x
