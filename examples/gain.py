"""The smallest useful plugin: a volume knob."""

import numdssi


@numdssi.plugin(label="gain", name="Gain", category="utility")
class Gain:
    input = numdssi.AudioIn()
    output = numdssi.AudioOut()
    gain = numdssi.Control(0.0, 4.0, default=1.0)

    def run(self, n):
        self.output[:] = self.gain * self.input
