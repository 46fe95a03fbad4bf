"""Choosing a program, and choosing a file."""

import os

from PySide6.QtCore import QPointF, QRectF, Qt, QTimer
from PySide6.QtGui import QColor, QDragEnterEvent, QDropEvent, QPainter, QPaintEvent
from PySide6.QtWidgets import QComboBox, QFileDialog, QHBoxLayout, QPushButton, QWidget

from numdssi import abi
from numdssi._model.errors import Error
from numdssi._model.spec import FileSpec

from ..client.connection import Client
from . import theme


class ProgramChooser(QWidget):
    def __init__(self, client: Client) -> None:
        super().__init__()
        self._client = client
        self.menu = QComboBox(placeholderText="Program", maxVisibleItems=20)
        self.menu.setAccessibleName("Program")
        self.menu.setFixedWidth(190)
        self.menu.activated.connect(self._select)  # which only the user causes
        self.previous, self.next = self._arrow("‹", "Previous program", -1), self._arrow("›", "Next program", 1)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(4)
        for widget in (self.previous, self.menu, self.next):
            layout.addWidget(widget)
        self._soon = QTimer(self, singleShot=True, interval=0)  # a list may arrive one name at a time
        self._soon.timeout.connect(self._fill)
        client.on("programs", self._soon.start)
        client.on("program", lambda *_: self._mark())
        self._fill()

    def _arrow(self, text: str, name: str, step: int) -> QPushButton:
        button = QPushButton(text)
        button.setAccessibleName(name)
        button.clicked.connect(lambda: self._select(max(self.menu.currentIndex(), min(-step, 0)) + step))
        return button

    def _fill(self) -> None:
        self._programs = self._client.programs
        has_banks = len({each.bank for each in self._programs}) > 1
        self.menu.clear()
        self.menu.addItems([f"{each.bank}:{each.program}  " * has_banks + each.name for each in self._programs])
        self.setEnabled(bool(self._programs))
        if self._programs and self.parent():
            self.show()
        self._mark()

    def _mark(self) -> None:
        program = self._client.program
        self.menu.setCurrentIndex(self._programs.index(program) if program in self._programs else -1)

    def _select(self, position: int) -> None:
        if (program := self._programs[position % len(self._programs)]) in self._client.programs:
            self._client.select_program(program[:2])
        self._mark()


class FileChooser(QPushButton):
    """Opens a dialog, and takes a file that is dropped on it."""

    def __init__(self, client: Client, file: FileSpec, accent: QColor) -> None:
        super().__init__()
        self._client, self._file, self._accent, self._complaint = client, file, accent, ""
        self.setObjectName(file.key)
        self.setAccessibleName(file.name)
        self.setAcceptDrops(True)
        self.setCursor(Qt.CursorShape.PointingHandCursor)
        self.setMinimumWidth(300)
        self.setFixedHeight(34)
        self.clicked.connect(self._ask)
        client.on("configure", lambda *_: self._show_path())

    @property
    def path(self) -> str:
        return self._client.configuration.get(self._file.key, "")

    def _ask(self) -> None:
        project = self._client.configuration.get(abi.DSSI_PROJECT_DIRECTORY_KEY, "")
        dialog = QFileDialog(self, self._file.name, os.path.dirname(os.path.join(project, self.path)))
        patterns = [f"*.{spelling}" for each in self._file.extensions for spelling in (each, each.upper())]
        dialog.setNameFilters([f"{self._file.name} ({' '.join(patterns)})"] * bool(patterns) + ["All files (*)"])
        dialog.setFileMode(QFileDialog.FileMode.ExistingFile)
        dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        dialog.fileSelected.connect(self._choose)
        dialog.open()

    def _choose(self, path: str) -> None:
        try:
            self._client.configure(self._file.key, path)
            self._show_path()
        except Error as error:
            self._show_path(error.cause)

    def _show_path(self, complaint: str = "") -> None:
        self._complaint = complaint
        theme.set_tip(self, complaint or self.path or self._file.name)
        self.update()

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if any(url.isLocalFile() for url in event.mimeData().urls()):
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent) -> None:
        self._choose(next(url.toLocalFile() for url in event.mimeData().urls() if url.isLocalFile()))

    def paintEvent(self, event: QPaintEvent) -> None:
        box, left = QRectF(self.rect()).adjusted(0.5, 0.5, -0.5, -0.5), Qt.AlignmentFlag.AlignLeft
        text = self._complaint or os.path.basename(self.path) or "Choose a file, or drop one here"
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            theme.fill_rounded(painter, box, theme.WELL, 6, self._accent if self.hasFocus() else None)
            corner = QPointF(12, box.center().y() - 5)
            theme.fill_rounded(painter, QRectF(corner.x(), corner.y() - 2, 7, 6), self._accent, 1.5)
            theme.fill_rounded(painter, QRectF(corner.x(), corner.y(), 16, 11), self._accent, 1.5)
            colour = theme.ALARM if self._complaint else theme.TEXT if self.path else theme.DIM
            theme.draw_text(painter, box.adjusted(38, 0, -8, 0), text, colour, 12, left)
