"""What the widgets of all ports share. None keeps a value: each paints the client's."""

from typing import Any

from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QFontMetrics, QKeyEvent, QPainter, QPaintEvent, QWheelEvent
from PySide6.QtWidgets import QWidget

from numdssi._model.spec import Port

from ..client.connection import Client
from . import readout, theme

_WIDEST = 170
_NOTCH = 120
_STEPS = {
    Qt.Key.Key_Up: 1,
    Qt.Key.Key_Right: 1,
    Qt.Key.Key_Down: -1,
    Qt.Key.Key_Left: -1,
    Qt.Key.Key_PageUp: 10,
    Qt.Key.Key_PageDown: -10,
}


def width_for(texts: list[str], margin: int) -> int:
    metrics = QFontMetrics(theme.font(12))
    return min(max(theme.CELL_WIDTH, *(metrics.horizontalAdvance(text) + margin for text in texts)), _WIDEST)


class Cell(QWidget):
    def __init__(self, client: Client, port: Port, caption: str, accent: QColor) -> None:
        super().__init__()
        self.client, self.caption, self.accent, self._index = client, caption, accent, port.index
        self.setObjectName(port.attribute)
        self.setAccessibleName(port.name)
        self.setFixedSize(width_for([caption], 8), theme.CELL_HEIGHT)

    @property
    def port(self) -> Port:
        return self.client._ports[self._index]  # its range may follow the sample rate

    @property
    def value(self) -> Any:
        return self.client._value(self.port)

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            colour = theme.TEXT if self.hasFocus() or self.underMouse() else theme.DIM
            theme.draw_text(painter, QRectF(0, 0, self.width(), theme.CAPTION_HEIGHT), self.caption, colour)
            self.draw(painter)

    def draw(self, painter: QPainter) -> None:
        raise NotImplementedError


class Control(Cell):
    """A cell that the wheel and the arrow keys move."""

    def __init__(self, client: Client, port: Port, caption: str, accent: QColor) -> None:
        super().__init__(client, port, caption, accent)
        self._wheeled = 0
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setAttribute(Qt.WidgetAttribute.WA_Hover)
        routes = [f"{name} {number}" for name, number in (("CC", port.cc), ("NRPN", port.nrpn)) if number is not None]
        theme.set_tip(self, port.name, ", ".join(routes))

    def set_value(self, value: float) -> None:
        self.client._set_control(self.port, readout.held(self.port, value))
        self.update()

    def step(self, steps: int, is_fine: bool) -> None:
        self.set_value(self.value + steps)

    def wheelEvent(self, event: QWheelEvent) -> None:
        self._wheeled += event.angleDelta().y() or event.angleDelta().x()  # a touchpad sends parts of a notch
        if steps := int(self._wheeled / _NOTCH):
            self._wheeled -= steps * _NOTCH
            self.step(steps, bool(event.modifiers() & Qt.KeyboardModifier.ShiftModifier))

    def keyPressEvent(self, event: QKeyEvent) -> None:
        low, high = (readout.value_at(self.port, share) for share in (0.0, 1.0))
        ends = {Qt.Key.Key_Home: low, Qt.Key.Key_End: high, Qt.Key.Key_Delete: self.port.default}
        if event.key() in _STEPS:
            self.step(_STEPS[Qt.Key(event.key())], bool(event.modifiers() & Qt.KeyboardModifier.ShiftModifier))
        elif event.key() in ends:
            self.set_value(ends[Qt.Key(event.key())])
        else:
            event.ignore()
