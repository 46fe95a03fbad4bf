"""Choices and toggles."""

from PySide6.QtCore import QPoint, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QKeyEvent, QMouseEvent, QPainter
from PySide6.QtWidgets import QMenu

from numdssi._model.spec import Port

from ..client.connection import Client
from . import theme
from .cell import Control, width_for

MOST_LISTED = 4
_ROW_HEIGHT = 20


class _Switch(Control):
    def __init__(self, client: Client, port: Port, caption: str, accent: QColor) -> None:
        super().__init__(client, port, caption, accent)
        self.setFixedWidth(max(self.width(), width_for([*port.choices, ""], 46)))
        self.setCursor(Qt.CursorShape.PointingHandCursor)

    def press(self, at: QPointF | None) -> None:
        """A click, or the space bar."""
        self.set_value((self.value + 1) % (self.port.high + 1))

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if event.button() == Qt.MouseButton.LeftButton:
            self.press(event.position())

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in (Qt.Key.Key_Space, Qt.Key.Key_Return, Qt.Key.Key_Enter):
            self.press(None)
        else:
            super().keyPressEvent(event)

    def draw_well(self, painter: QPainter, box: QRectF, radius: float) -> None:
        theme.fill_rounded(painter, box, theme.WELL, radius, self.accent if self.hasFocus() else None)


class Toggle(_Switch):
    def draw(self, painter: QPainter) -> None:
        track = QRectF(self.width() / 2 - 22, 42, 44, 24)
        self.draw_well(painter, track, 12)
        if self.value:
            theme.fill_rounded(painter, track.adjusted(1, 1, -1, -1), self.accent, 11)
        thumb = QRectF(track.left() + (23 if self.value else 3), track.top() + 3, 18, 18)
        theme.fill_rounded(painter, thumb, theme.BACKGROUND if self.value else QColor("#6a7080"), 9)
        box = QRectF(0, self.height() - 22, self.width(), 20)
        theme.draw_text(painter, box, "On" if self.value else "Off", theme.TEXT)


class _Choice(_Switch):
    def step(self, steps: int, is_fine: bool) -> None:
        super().step(-steps, is_fine)  # up is towards the top of the list


class ChoiceList(_Choice):
    """A few names, each with a lamp."""

    def row(self, position: int) -> QRectF:
        top = 22 + (MOST_LISTED - len(self.port.choices)) * _ROW_HEIGHT / 2
        return QRectF(6, top + 2 + position * _ROW_HEIGHT, self.width() - 12, _ROW_HEIGHT)

    def press(self, at: QPointF | None) -> None:
        if at is None:
            return super().press(at)
        for position in range(len(self.port.choices)):
            if self.row(position).contains(at):
                self.set_value(position)

    def draw(self, painter: QPainter) -> None:
        self.draw_well(painter, self.row(0).united(self.row(len(self.port.choices) - 1)).adjusted(0, -2, 0, 2), 6)
        for position, name in enumerate(self.port.choices):
            row, is_chosen = self.row(position), position == self.value
            lamp = QRectF(row.left() + 8, row.center().y() - 3, 6, 6)
            if is_chosen:
                theme.fill_rounded(painter, lamp.adjusted(-3, -3, 3, 3), theme.faded(self.accent, 55), 6)
            theme.fill_rounded(painter, lamp, self.accent if is_chosen else theme.EDGE, 3)
            colour = theme.TEXT if is_chosen else theme.DIM
            theme.draw_text(painter, row.adjusted(22, 0, -4, 0), name, colour, 12, Qt.AlignmentFlag.AlignLeft)


class ChoiceMenu(_Choice):
    """More names than fit a list."""

    @property
    def _box(self) -> QRectF:
        return QRectF(6, 40, self.width() - 12, 28)

    def press(self, at: QPointF | None) -> None:
        menu = QMenu(self)
        menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        for position, name in enumerate(self.port.choices):
            action = menu.addAction(name.replace("&", "&&"))
            action.setCheckable(True)
            action.setChecked(position == self.value)
            action.triggered.connect(lambda _=False, position=position: self.set_value(position))
        menu.popup(self.mapToGlobal(QPoint(6, int(self._box.bottom()))))

    def draw(self, painter: QPainter) -> None:
        box, left = self._box, Qt.AlignmentFlag.AlignLeft
        self.draw_well(painter, box, 6)
        theme.draw_text(painter, box.adjusted(8, 0, -20, 0), self.port.choices[self.value], theme.TEXT, 12, left)
        tip = QPointF(box.right() - 12, box.center().y() + 3)
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(self.accent)
        painter.drawPolygon([tip, tip + QPointF(-4, -5), tip + QPointF(4, -5)])
