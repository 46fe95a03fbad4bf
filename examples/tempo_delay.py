"""Following the host's tempo: an echo that falls on the beat."""

import numdssi
from numdssi import dsp

QUARTER_NOTES = (2.0, 1.0, 0.75, 0.5, 1 / 3, 0.25)


@numdssi.plugin(label="tempo_delay", name="Tempo Delay", category="delay")
class TempoDelay:
    input = numdssi.AudioIn()
    output = numdssi.AudioOut()
    time = numdssi.Choice("1/2", "1/4", "1/8 dotted", "1/8", "1/8 triplet", "1/16", default="1/4")
    feedback = numdssi.Control(0.0, 0.9, default=0.45)
    mix = numdssi.SmoothControl(0.0, 1.0, default=0.5)

    line = dsp.Delay(max_s=4.0)

    def activate(self):
        self.line.reset()

    def run(self, n):
        lag = round(QUARTER_NOTES[self.time] * 60 / self.transport.bpm * self.sample_rate)
        for i in range(n):
            echo = self.line.read_frames(lag)
            self.line.write(self.input[i] + self.feedback * echo)
            self.output[i] = self.input[i] + self.mix[i] * echo
