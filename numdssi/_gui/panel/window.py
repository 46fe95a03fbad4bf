"""The generated window: a heading, the controls on cards, and a keyboard."""

import itertools
import math
from collections.abc import Iterator, Sequence

from PySide6.QtCore import QEvent, QRectF, QSize, Qt
from PySide6.QtGui import QColor, QHideEvent, QKeyEvent, QPainter, QPaintEvent
from PySide6.QtWidgets import QFrame, QHBoxLayout, QScrollArea, QVBoxLayout, QWidget

from numdssi._model.spec import Port, PortKind

from ..client.connection import Client
from . import readout, switches, theme
from .cell import Cell
from .choosers import FileChooser, ProgramChooser
from .keyboard import Keyboard
from .knob import Knob
from .meter import Meter

_GAP, _MARGIN, _PADDING, _TITLE_HEIGHT = 8, 14, 8, 26
_WIDEST_ROW = 960


def _cell_for(port: Port) -> type[Cell]:
    if port.kind is PortKind.CHOICE:
        return switches.ChoiceList if len(port.choices) <= switches.MOST_LISTED else switches.ChoiceMenu
    kinds: dict[PortKind, type[Cell]] = {PortKind.TOGGLE: switches.Toggle, PortKind.CONTROL_OUT: Meter}
    return kinds.get(port.kind, Knob)


def _rows(widgets: Sequence[QWidget], widest: int) -> list[list[QWidget]]:
    """As few rows as fit, and those as even as they can be."""

    def pack(limit: int) -> list[list[QWidget]]:
        rows, used = list[list[QWidget]](), math.inf
        for widget, width in zip(widgets, widths, strict=True):
            if used + width > limit:
                rows.append([])
                used = 0
            rows[-1].append(widget)
            used += width
        return rows

    widths = [max(each.minimumWidth(), each.sizeHint().width()) for each in widgets]
    fewest = len(pack(widest))
    return next(rows for limit in range(widest % 8, widest + 1, 8) if len(rows := pack(limit)) <= fewest)


class _Card(QWidget):
    def __init__(self, title: str, accent: QColor, widgets: Sequence[QWidget], has_heading: bool) -> None:
        super().__init__()
        self._title, self._accent = title.upper(), accent
        layout = QVBoxLayout(self)
        layout.setContentsMargins(_PADDING, _PADDING + (_TITLE_HEIGHT - 2) * has_heading, _PADDING, _PADDING)
        for widgets_of_row in _rows(widgets, _WIDEST_ROW - 2 * _PADDING):
            layout.addLayout(row := QHBoxLayout())
            row.setSpacing(0)
            for widget in widgets_of_row:
                row.addWidget(widget)
        self._has_heading = has_heading

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            theme.fill_rounded(
                painter, QRectF(self.rect()).adjusted(0.5, 0.5, -0.5, -0.5), theme.CARD, 8, QColor("#2a2e38")
            )
            if self._has_heading:
                painter.setFont(theme.font(10, bold=True, spacing=1.5))
                painter.setPen(self._accent)
                box = QRectF(14, 3, self.width() - 28, _TITLE_HEIGHT)
                painter.drawText(box, Qt.AlignmentFlag.AlignVCenter, self._title)
                start = box.left() + painter.fontMetrics().horizontalAdvance(self._title) + 8 * bool(self._title)
                painter.fillRect(QRectF(start, 16, max(box.right() - start, 0), 1), theme.faded(self._accent, 70))


class _Scroller(QScrollArea):
    """As large as its contents, unless the screen is too small."""

    def __init__(self, contents: QWidget) -> None:
        super().__init__(widgetResizable=True)
        self._contents = contents
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setWidget(contents)

    def sizeHint(self) -> QSize:
        wanted, screen = self._contents.sizeHint(), self.screen().availableSize()
        room = QSize(screen.width() - 4 * _MARGIN, max(screen.height() - 260, 200))
        if wanted.height() > room.height():
            wanted += QSize(self.verticalScrollBar().sizeHint().width(), 0)
        return wanted.boundedTo(room)


class Panel(QWidget):
    def __init__(self, client: Client, display: QWidget | None = None) -> None:
        super().__init__()
        self._client = client
        self.cells: dict[str, Cell] = {}
        self.programs = ProgramChooser(client)
        self.keyboard = Keyboard(client) if client._info.takes_midi else None
        layout = QVBoxLayout(self)
        layout.setContentsMargins(_MARGIN, _MARGIN - 2, _MARGIN, _MARGIN)
        layout.setSpacing(_GAP + 2)
        layout.addLayout(self._heading())
        if display:
            layout.addWidget(display, 1)
        if cards := list(self._cards()):
            layout.addWidget(_Scroller(self._arrange(cards)), 0 if display else 1)
        elif not display and not self.keyboard:
            layout.addWidget(theme.label("This plugin has no controls.", theme.font(12), theme.DIM))
        if self.keyboard:
            layout.addWidget(self.keyboard)
        self.setFocus()  # or the first control would take it
        client.on("control", lambda name, _: self.cells[name].update())
        client.on("sample-rate", lambda _: self.update())

    def _heading(self) -> QHBoxLayout:
        info, heading, names = self._client._info, QHBoxLayout(), QVBoxLayout()
        names.setSpacing(0)
        names.addWidget(theme.label(info.name[:48], theme.font(21, bold=True), theme.TEXT))
        if byline := "  ·  ".join(text[:48] for text in (info.maker, self._client.title) if text):
            names.addWidget(theme.label(byline, theme.font(11), theme.DIM))
        heading.addLayout(names)
        heading.addSpacing(24)
        heading.addStretch()
        heading.addWidget(self.programs)
        self.programs.setHidden(not info.programs and "get_program" not in info.methods)
        return heading

    def _cards(self) -> Iterator[_Card]:
        info, accents = self._client._info, itertools.cycle(theme.ACCENTS)
        sections = readout.sections_of([port for port in info.ports if port.kind.is_control_input or port.group])
        if meters := [port for port in info.ports_of(PortKind.CONTROL_OUT) if not port.group]:
            sections.append(readout.Section("Meters", [(port, port.name) for port in meters]))
        for file, accent in zip(info.files, accents, strict=False):
            yield _Card(file.name, accent, [FileChooser(self._client, file, accent)], True)
        has_headings = any(section.title for section in sections)
        for section, accent in zip(sections, accents, strict=False):
            cells = {
                port.attribute: _cell_for(port)(self._client, port, caption, accent) for port, caption in section.ports
            }
            self.cells |= cells
            yield _Card(section.title, accent, list(cells.values()), has_headings)

    def _arrange(self, cards: list[_Card]) -> QWidget:
        body, files = QWidget(), len(self._client._info.files)
        layout = QVBoxLayout(body)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(_GAP)
        for cards_of_row in (*_rows(cards[:files], _WIDEST_ROW), *_rows(cards[files:], _WIDEST_ROW)):
            layout.addLayout(row := QHBoxLayout())
            for card in cards_of_row:
                row.addWidget(card, card.sizeHint().width())
        return body

    def release_notes(self) -> None:
        if self.keyboard:
            self.keyboard.release_all()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if self.keyboard:
            self.keyboard.type_key(event, True)

    def keyReleaseEvent(self, event: QKeyEvent) -> None:
        if self.keyboard:
            self.keyboard.type_key(event, False)

    def hideEvent(self, event: QHideEvent) -> None:
        self.release_notes()

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.ActivationChange and not self.isActiveWindow():
            self.release_notes()  # the keys' releases will go to another window
