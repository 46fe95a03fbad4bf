"""Shared memory and a window of one's own: an oscilloscope. Build it with --gui."""

import numdssi
from numdssi.ui import Ring, WindowScript


@numdssi.plugin(label="scope", name="Oscilloscope", category="analyzer")
class Scope:
    input = numdssi.AudioIn()
    output = numdssi.AudioOut()
    time = numdssi.Control(0.001, 0.1, default=0.01, log=True, unit="s")  # these three are for the window
    zoom = numdssi.Control(1.0, 100.0, default=1.0, log=True, unit="x")
    trigger = numdssi.Toggle(default=True)

    window = WindowScript("windows/scope_window.py")
    ring: Ring

    def shm_attached(self, segment):
        return self.ring.attach(segment)

    def run(self, n):
        self.output[:] = self.input
        self.ring.write(self.input)
