"""A piano keyboard, played with the mouse or with the computer's keys."""

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QKeyEvent, QLinearGradient, QMouseEvent, QPainter, QPaintEvent, QWheelEvent
from PySide6.QtWidgets import QWidget

from ..client.connection import Client
from . import theme

_NOTE_OFF, _NOTE_ON, _CONTROLLER, _ALL_SOUND_OFF, _ALL_NOTES_OFF = 0x80, 0x90, 0xB0, 120, 123
_WHITE = (0, 2, 4, 5, 7, 9, 11)
_BLACK_CENTRES = {1: 0.92, 3: 2.08, 6: 3.88, 8: 5.0, 10: 6.12}  # in white keys from C
_NARROWEST_KEY = 19
_FELT = 4
_TYPED_VELOCITY = 100
_LETTERS = "AWSEDFTGYHUJKOLP"
# The same keys by their place, as X11 and Wayland number them, so that any layout plays alike.
_SCAN_CODES = dict(
    zip((38, 25, 39, 26, 40, 41, 28, 42, 29, 43, 30, 44, 45, 32, 46, 33, 52, 53), f"{_LETTERS}ZX", strict=True)
)


class Keyboard(QWidget):
    def __init__(self, client: Client) -> None:
        super().__init__()
        self._client, self._home = client, 60
        self._held: dict[str, int] = {}  # by what holds each note
        self._heard: set[int] = set()
        self.setAccessibleName("Keyboard")
        self.setMinimumWidth(15 * _NARROWEST_KEY)
        self.setFixedHeight(92)
        theme.set_tip(self, "Lower on a key is louder. A to P play, Z and X change octave, and Esc silences.")
        client.on("midi", self._hear)

    def keys(self) -> dict[int, QRectF]:
        """The notes that are on show, black keys last."""
        octaves = min(max((self.width() // _NARROWEST_KEY - 1) // 7, 2), 7)
        first = min(max(self._home - 12 * (octaves // 2), 0), 120 - 12 * octaves)
        width, height = self.width() / (7 * octaves + 1), self.height() - _FELT
        keys = {
            first + 12 * (index // 7) + _WHITE[index % 7]: QRectF(index * width, _FELT, width, height)
            for index in range(7 * octaves + 1)
        }
        for octave in range(octaves):
            for semitone, centre in _BLACK_CENTRES.items():
                left = (7 * octave + centre - 0.3) * width
                keys[first + 12 * octave + semitone] = QRectF(left, _FELT, 0.6 * width, 0.6 * height)
        return keys

    def _hold(self, holder: str, note: int | None, velocity: int = _TYPED_VELOCITY) -> None:
        """The new note starts before the old one ends, so that a slide is legato."""
        old = self._held.pop(holder, None)
        if note is not None:
            if note != old and note not in self._held.values():
                self._client.send_midi((_NOTE_ON, note, velocity))
            self._held[holder] = note
        if old is not None and old not in self._held.values():
            self._client.send_midi((_NOTE_OFF, old, 64))
        self.update()

    def release_all(self) -> None:
        for holder in list(self._held):
            self._hold(holder, None)

    def _hear(self, message: bytes) -> None:
        if message[0] & 0xF0 == _NOTE_ON and message[2]:
            self._heard.add(message[1])
        elif message[0] & 0xF0 in (_NOTE_ON, _NOTE_OFF):
            self._heard.discard(message[1])
        self.update()

    def _touch(self, at: QPointF) -> None:
        for note, key in reversed(self.keys().items()):
            if key.contains(at):
                return self._hold("mouse", note, round(27 + 100 * (at.y() - key.top()) / key.height()))
        self._hold("mouse", None)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if event.button() == Qt.MouseButton.LeftButton:
            self._touch(event.position())

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if event.buttons() & Qt.MouseButton.LeftButton:
            self._touch(event.position())

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        if event.button() == Qt.MouseButton.LeftButton:
            self._hold("mouse", None)

    def wheelEvent(self, event: QWheelEvent) -> None:
        self._shift(int(event.angleDelta().y() / 120))

    def _shift(self, octaves: int) -> None:
        self._home = min(max(self._home + 12 * octaves, 0), 108)
        self.update()

    def type_key(self, event: QKeyEvent, is_down: bool) -> None:
        code = event.nativeScanCode()
        letter = _SCAN_CODES.get(code, "?") if code else chr(min(event.key(), 127))
        is_shortcut = event.modifiers() & (Qt.KeyboardModifier.ControlModifier | Qt.KeyboardModifier.AltModifier)
        if event.isAutoRepeat() or (is_down and is_shortcut):
            return
        if not is_down:
            self._hold(letter, None)
        elif event.key() == Qt.Key.Key_Escape:
            self._heard.clear()
            self.release_all()
            for controller in (_ALL_NOTES_OFF, _ALL_SOUND_OFF):
                self._client.send_midi((_CONTROLLER, controller, 0))
        elif letter in _LETTERS:
            self._hold(letter, self._home + _LETTERS.index(letter))
        elif letter in "ZX":
            self._shift(1 if letter == "X" else -1)

    def paintEvent(self, event: QPaintEvent) -> None:
        sounding, accent = self._heard.union(self._held.values()), theme.ACCENTS[0]
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setClipRect(self.rect().adjusted(0, _FELT, 0, 0))
            for note, key in self.keys().items():
                colours = ("#c9c7c1", "#f4f2ec") if note % 12 in _WHITE else ("#0b0c0f", "#30343e")
                shading = QLinearGradient(key.topLeft(), key.bottomLeft())
                shading.setStops([(0.0, QColor(colours[0])), (0.25 if note % 12 in _WHITE else 1, QColor(colours[1]))])
                painter.setPen(theme.WELL)
                painter.setBrush(accent if note in sounding else shading)
                painter.drawRoundedRect(key.adjusted(0, -4, 0, -0.5), 3, 3)
                if note % 12 == 0:
                    box = QRectF(key.left(), key.bottom() - 18, key.width(), 16)
                    colour = theme.WELL if note == self._home else QColor("#85878c")
                    theme.draw_text(painter, box, f"C{note // 12 - 1}", colour, 9)
            painter.setClipping(False)
            painter.fillRect(0, 0, self.width(), _FELT, QColor("#8c3a2e"))
