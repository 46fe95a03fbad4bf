"""A volume knob."""

import numdssi


@numdssi.plugin(label="gain")
class Gain:
    input = numdssi.AudioIn()
    output = numdssi.AudioOut()
    gain = numdssi.Control(0.0, 4.0, default=0.7)

    def run(self, n):
        for i in range(n):
            self.output[i] = self.gain * self.input[i]
