"""The plugin whose `configure` control.py times."""

import numpy as np
from numpy.typing import NDArray

import numdssi


@numdssi.plugin(label="level")
class Level:
    output = numdssi.AudioOut()
    level: numdssi.f32
    table: NDArray[np.float32]

    def configure(self, key, value):
        self.level = float(value)
        self.table = np.full(256, self.level)

    def run(self, n):
        self.output[:] = self.level + self.table[0]
