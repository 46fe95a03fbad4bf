"""Copies its input to its output."""

import numdssi


@numdssi.plugin
class Thru:
    input = numdssi.AudioIn()
    output = numdssi.AudioOut()

    def run(self, n):
        self.output[:] = self.input
