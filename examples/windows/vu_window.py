"""The window of ../vu.py: every sample moves a needle, which takes 300 ms to settle."""

import math

import numpy as np
from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPen
from PySide6.QtWidgets import QWidget

from numdssi.ui import RingReader, run_panel

FULL_SCALE = 10 ** (3 / 20)
INK, RED = QColor("#2a2118"), QColor("#c2321f")


def place(level, radius):
    """A point on the face, from the needle's pivot. The scale is linear in voltage."""
    angle = math.radians(84 * min(level / FULL_SCALE, 1.04) - 42)
    return QPointF(150 + radius * math.sin(angle), 205 - radius * math.cos(angle))


class Needles(QWidget):
    def __init__(self, client):
        super().__init__()
        self.client = client
        self.ring = RingReader(client, frames=32768, channels=2)
        self.levels = np.zeros(2)
        self.setFixedSize(608, 170)

    def follow(self):
        rectified = np.abs(np.nan_to_num(self.ring.read())) * (math.pi / 2)  # so that a sine reads as its peak
        decay, count = 0.01 ** (1 / (0.3 * self.client.sample_rate)), rectified.shape[1]
        self.levels = self.levels * decay**count + (1 - decay) * (rectified * decay ** np.arange(count)[::-1]).sum(1)
        return self.levels / 10 ** (self.client.controls["reference"] / 20)

    def paintEvent(self, event):
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.Antialiasing)
            for level in self.follow():
                painter.setPen(Qt.NoPen)
                painter.setBrush(QColor("#f0dfb0"))
                painter.drawRoundedRect(QRectF(0, 0, 300, 170), 8, 8)
                for mark in (-20, -10, -7, -5, -3, -2, -1, 0, 1, 2, 3):
                    at = 10 ** (mark / 20)
                    painter.setPen(QPen(RED if mark >= 0 else INK, 2))
                    painter.drawLine(QLineF(place(at, 150), place(at, 162)))
                    box = QRectF(-15, -10, 30, 20).translated(place(at, 175))
                    painter.drawText(box, Qt.AlignCenter, f"{mark:+}" if mark > 0 else str(-mark))
                painter.setPen(QPen(INK, 1.6))
                painter.drawText(QRectF(0, 105, 300, 30), Qt.AlignCenter, "VU")
                painter.drawLine(QLineF(place(level, 20), place(level, 166)))
                painter.translate(308, 0)


run_panel(Needles)
