"""A stereo hall reverb."""

import numdssi
from numdssi import dsp


@numdssi.plugin(label="reverb", name="Hall Reverb", category="reverb")
class Reverb:
    left_in = numdssi.AudioIn()
    right_in = numdssi.AudioIn()
    left_out = numdssi.AudioOut()
    right_out = numdssi.AudioOut()
    decay = numdssi.Control(0.2, 20.0, default=2.0, log=True, unit="s")
    damping = numdssi.Control(1000.0, 16000.0, default=4000.0, log=True, unit="Hz")
    predelay = numdssi.Control(0.0, 0.2, default=0.0, unit="s")
    mix = numdssi.SmoothControl(0.0, 1.0, default=0.25)

    left_wait = dsp.Delay(max_s=0.2)
    right_wait = dsp.Delay(max_s=0.2)
    hall: dsp.Reverb

    def activate(self):
        self.left_wait.reset()
        self.right_wait.reset()
        self.hall.reset()

    def run(self, n):
        wait_s = round(self.predelay * self.sample_rate) / self.sample_rate  # whole frames keep the treble
        for i in range(n):
            left, right = self.left_in[i], self.right_in[i]
            late_left, late_right = self.left_wait.tick(left, wait_s), self.right_wait.tick(right, wait_s)
            wet_left, wet_right = self.hall.tick(late_left, late_right, self.decay, self.damping)
            self.left_out[i] = left + self.mix[i] * (wet_left - left)
            self.right_out[i] = right + self.mix[i] * (wet_right - right)
