"""A column of lamps, for an output port."""

from PySide6.QtCore import QRectF
from PySide6.QtGui import QColor, QPainter

from numdssi._model.spec import Port

from ..client.connection import Client
from . import readout, theme
from .cell import Cell

_LAMPS, _PITCH, _BOTTOM = 14, 4, 81


class Meter(Cell):
    def __init__(self, client: Client, port: Port, caption: str, accent: QColor) -> None:
        super().__init__(client, port, caption, accent)
        theme.set_tip(self, port.name, "Some hosts do not send meters to a window.")

    @property
    def text(self) -> str:
        return "no data" if self.value is None else readout.text_of(self.port, self.value)

    def draw(self, painter: QPainter) -> None:
        value, left = self.value, self.width() / 2 - 11
        lit = 0 if value is None else round(_LAMPS * readout.share_of(self.port, value))
        colour = theme.ALARM if value is not None and value > self.port.high else self.accent
        theme.fill_rounded(
            painter, QRectF(left - 4, _BOTTOM - _LAMPS * _PITCH - 3, 30, _LAMPS * _PITCH + 7), theme.WELL, 4
        )
        for lamp in range(_LAMPS):
            box = QRectF(left, _BOTTOM - (lamp + 1) * _PITCH + 1, 22, _PITCH - 1)
            painter.fillRect(box, colour if lamp < lit else theme.faded(self.accent, 24))
        box = QRectF(0, self.height() - 22, self.width(), 20)
        theme.draw_text(painter, box, self.text, theme.DIM if value is None else theme.TEXT)
