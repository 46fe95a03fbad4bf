"""The window of ../scope.py: the newest samples, started at a rising zero crossing so that they stand still."""

import numpy as np
from PySide6.QtCore import QLineF, QPointF
from PySide6.QtGui import QColor, QPainter, QPen
from PySide6.QtWidgets import QWidget

from numdssi.ui import RingReader, run_panel


class Screen(QWidget):
    def __init__(self, client):
        super().__init__()
        self.client = client
        self.ring = RingReader(client, frames=40000)  # two of the longest sweeps at 192 kHz
        self.setMinimumSize(560, 280)

    def sweep(self):
        length = int(np.clip(self.client.controls["time"] * self.client.sample_rate, 2, 20000))
        samples = np.nan_to_num(self.ring.latest()[0])
        rising = np.flatnonzero((samples[: -length - 1] < 0) & (samples[1:-length] >= 0))
        is_recent = len(rising) and rising[-1] > len(samples) - length - self.client.sample_rate // 20
        start = rising[-1] if self.client.controls["trigger"] and is_recent else len(samples) - length
        return samples[start : start + length]

    def paintEvent(self, event):
        width, height, samples = self.width(), self.height(), self.sweep()
        if len(samples) > 2 * width:  # the lowest and highest of each column, so that no peak is lost
            columns = np.arange(width) * len(samples) // width
            samples = np.c_[np.minimum.reduceat(samples, columns), np.maximum.reduceat(samples, columns)].ravel()
        xs = np.linspace(0, width, len(samples))
        ys = height / 2 * (1 - np.clip(samples * self.client.controls["zoom"], -1.1, 1.1))
        points = list(map(QPointF, xs.tolist(), ys.tolist()))
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor("#0b1210"))
            painter.setPen(QColor("#1b2b25"))
            painter.drawLines([QLineF(x * width / 10, 0, x * width / 10, height) for x in range(1, 10)])
            painter.drawLines([QLineF(0, y * height / 8, width, y * height / 8) for y in range(1, 8)])
            painter.setRenderHint(QPainter.Antialiasing)
            painter.setPen(QPen(QColor("#5dffa8"), 1.6))
            painter.drawLines(list(map(QLineF, points, points[1:])))


run_panel(Screen)
