"""State that lasts from block to block: an echo."""

import numdssi
from numdssi import dsp


@numdssi.plugin(label="delay", name="Delay", category="delay")
class Delay:
    input = numdssi.AudioIn()
    output = numdssi.AudioOut()
    time = numdssi.Control(0.0, 1.0, default=0.25, unit="s")
    feedback = numdssi.Control(0.0, 0.9, default=0.45)
    mix = numdssi.SmoothControl(0.0, 1.0, default=0.5)

    line = dsp.Delay(max_s=1.0)

    def activate(self):
        self.line.reset()

    def run(self, n):
        lag = int(self.time * self.sample_rate)
        for i in range(n):
            echo = self.line.read_frames(lag)
            self.line.write(self.input[i] + self.feedback * echo)
            self.output[i] = self.input[i] + self.mix[i] * echo
