"""Two channels in one ring: a stereo VU meter, which works in hosts that send no output ports. Build it with --gui."""

import numdssi
from numdssi.ui import Ring, WindowScript


@numdssi.plugin(label="vu", name="VU Meter", category="analyzer")
class Vu:
    left_in = numdssi.AudioIn()
    right_in = numdssi.AudioIn()
    left_out = numdssi.AudioOut()
    right_out = numdssi.AudioOut()
    reference = numdssi.Control(-24.0, 0.0, default=-18.0, unit="dB")  # the level of a sine that reads 0 VU

    window = WindowScript("windows/vu_window.py")
    ring: Ring

    def shm_attached(self, segment):
        return self.ring.attach(segment)

    def run(self, n):
        self.left_out[:] = self.left_in
        self.right_out[:] = self.right_in
        self.ring.write(self.left_in, self.right_in)
