"""A knob, for a number."""

import math

from PySide6.QtCore import QEvent, QLineF, QObject, QPointF, QRect, QRectF, Qt
from PySide6.QtGui import QColor, QKeyEvent, QLinearGradient, QMouseEvent, QPainter, QPen
from PySide6.QtWidgets import QLineEdit

from numdssi._model.spec import Port, PortKind

from ..client.connection import Client
from . import readout, theme
from .cell import Control, width_for

TRAVEL_PIXELS = 200
_FINE = 0.1
_START_DEGREES, _SWEEP_DEGREES = 225, 270
_RADIUS, _CAP_RADIUS, _CENTRE_Y = 28, 20, 54


def _round_pen(colour: QColor, width: float) -> QPen:
    return QPen(colour, width, Qt.PenStyle.SolidLine, Qt.PenCapStyle.RoundCap)


class Knob(Control):
    def __init__(self, client: Client, port: Port, caption: str, accent: QColor) -> None:
        super().__init__(client, port, caption, accent)
        self._grip: tuple[QPointF, float] | None = None  # the pointer, and the share before any rounding
        self._editor: QLineEdit | None = None
        self.setCursor(Qt.CursorShape.SizeVerCursor)
        readings = [readout.text_of(self.port, readout.value_at(self.port, share)) for share in (0.0, 0.4, 1.0)]
        self.setFixedWidth(max(self.width(), width_for(readings, 12)))

    @property
    def _share(self) -> float:
        return readout.share_of(self.port, self.value)

    @property
    def _readout(self) -> QRect:
        return QRect(2, self.height() - 22, self.width() - 4, 20)

    def step(self, steps: int, is_fine: bool) -> None:
        moved = readout.value_at(self.port, self._share + steps / 100 * (_FINE if is_fine else 1))
        is_stepped = self.port.kind is PortKind.INTEGER and (is_fine or abs(moved - self.value) < abs(steps))
        self.set_value(self.value + steps if is_stepped else moved)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if event.button() != Qt.MouseButton.LeftButton:
            return
        if self._readout.contains(event.position().toPoint()):
            self._edit()
        else:
            self._grip = event.position(), self._share

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self._grip:
            moved, is_fine = event.position() - self._grip[0], event.modifiers() & Qt.KeyboardModifier.ShiftModifier
            share = self._grip[1] + (moved.x() - moved.y()) / TRAVEL_PIXELS * (_FINE if is_fine else 1)
            self._grip = event.position(), min(max(share, 0.0), 1.0)
            self.set_value(readout.value_at(self.port, share))

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        self._grip = None

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        self.set_value(self.port.default)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            self._edit()
        else:
            super().keyPressEvent(event)

    def _edit(self) -> None:
        if self._editor is None:
            self._editor = QLineEdit(self, alignment=Qt.AlignmentFlag.AlignCenter)
            self._editor.setGeometry(self._readout)
            self._editor.installEventFilter(self)
        self._editor.setStyleSheet("")
        self._editor.setText(readout.text_of(self.port, self.value))
        self._editor.selectAll()
        self._editor.show()
        self._editor.setFocus()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        assert self._editor
        key = event.key() if isinstance(event, QKeyEvent) and event.type() == QEvent.Type.KeyPress else None
        is_entered = key in (Qt.Key.Key_Return, Qt.Key.Key_Enter)
        if is_entered and self._editor.isModified():  # else the rounded text would move the value
            if (value := readout.parse(self.port, self._editor.text())) is None:
                self._editor.setStyleSheet(f"border-color: {theme.ALARM.name()}")
                return True
            self.set_value(value)
        if is_entered or key == Qt.Key.Key_Escape:
            self.setFocus()
        elif event.type() != QEvent.Type.FocusOut:
            return False
        self._editor.hide()
        return key is not None

    def draw(self, painter: QPainter) -> None:
        centre, share = QPointF(self.width() / 2, _CENTRE_Y), self._share
        ring = QRectF(-_RADIUS, -_RADIUS, 2 * _RADIUS, 2 * _RADIUS).translated(centre)
        origin = 0.5 if self.port.low == -self.port.high else 0.0
        arcs = (
            (0.0, 1.0, theme.WELL, 5),
            (origin, share, theme.faded(self.accent, 40), 8),
            (origin, share, self.accent, 3.5),
        )
        for start, end, colour, width in arcs:
            painter.setPen(_round_pen(colour, width))
            degrees = _START_DEGREES - start * _SWEEP_DEGREES
            painter.drawArc(ring, round(16 * degrees), round(16 * (start - end) * _SWEEP_DEGREES))
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(QColor(0, 0, 0, 90))
        painter.drawEllipse(centre + QPointF(0, 2.5), _CAP_RADIUS + 1, _CAP_RADIUS + 1)
        shading = QLinearGradient(centre - QPointF(0, _CAP_RADIUS), centre + QPointF(0, _CAP_RADIUS))
        shading.setStops([(0.0, QColor("#535968")), (1.0, QColor("#292c35"))])
        painter.setBrush(shading)
        painter.setPen(QPen(self.accent if self.hasFocus() else QColor(255, 255, 255, 28), 1))
        painter.drawEllipse(centre, _CAP_RADIUS, _CAP_RADIUS)
        angle = math.radians(_START_DEGREES - share * _SWEEP_DEGREES)
        direction = QPointF(math.cos(angle), -math.sin(angle))
        painter.setPen(_round_pen(theme.TEXT, 2.5))
        painter.drawLine(QLineF(centre + direction * 8, centre + direction * (_CAP_RADIUS - 4)))
        theme.draw_text(painter, QRectF(self._readout), readout.text_of(self.port, self.value), theme.TEXT)
