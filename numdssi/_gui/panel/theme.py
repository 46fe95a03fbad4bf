"""Colours and type."""

import html

from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QFont, QPainter, QPalette
from PySide6.QtWidgets import QApplication, QLabel, QWidget

BACKGROUND = QColor("#14161b")
CARD = QColor("#20232b")
WELL = QColor("#0e1014")
EDGE = QColor("#343945")
TEXT = QColor("#e9e7e1")
DIM = QColor("#9aa0ad")
ALARM = QColor("#ff6257")
ACCENTS = tuple(map(QColor, ("#ffb347", "#4fd6c4", "#ff8097", "#8fb4ff", "#b9e06b")))

CELL_WIDTH, CELL_HEIGHT, CAPTION_HEIGHT = 84, 108, 18

_STYLE = f"""
QComboBox, QPushButton, QLineEdit {{
    background: {WELL.name()}; color: {TEXT.name()}; border: 1px solid {EDGE.name()};
    border-radius: 5px; padding: 5px 9px;
}}
QLineEdit {{ padding: 0; }}
QPushButton {{ background: #2b2f39; }}
QComboBox:hover, QPushButton:hover, QComboBox:focus, QPushButton:focus {{ border-color: {DIM.name()}; }}
QPushButton:pressed {{ background: {WELL.name()}; }}
QPushButton:disabled, QComboBox:disabled {{ color: #5b606c; }}
QComboBox::drop-down {{ border: none; width: 14px; }}
QComboBox QAbstractItemView {{ background: {WELL.name()}; selection-background-color: {EDGE.name()}; }}
QToolTip {{ background: {WELL.name()}; color: {TEXT.name()}; border: 1px solid {EDGE.name()}; padding: 4px; }}
"""


def apply(application: QApplication) -> None:
    application.setStyle("Fusion")
    palette = QPalette(CARD, BACKGROUND)
    palette.setColor(QPalette.ColorRole.Base, WELL)
    palette.setColor(QPalette.ColorRole.Highlight, ACCENTS[0])
    palette.setColor(QPalette.ColorRole.HighlightedText, WELL)
    palette.setColor(QPalette.ColorRole.PlaceholderText, DIM)
    application.setPalette(palette)
    application.setFont(font(12))
    application.setStyleSheet(_STYLE)


def font(pixels: int, *, bold: bool = False, spacing: float = 0.0) -> QFont:
    made = QFont()
    made.setPixelSize(pixels)
    made.setBold(bold)
    made.setLetterSpacing(QFont.SpacingType.AbsoluteSpacing, spacing)
    return made


def faded(colour: QColor, alpha: int) -> QColor:
    return QColor(colour.red(), colour.green(), colour.blue(), alpha)


def label(text: str, face: QFont, colour: QColor) -> QLabel:
    made = QLabel()
    made.setTextFormat(Qt.TextFormat.PlainText)
    made.setText(text)
    made.setFont(face)
    made.setStyleSheet(f"color: {colour.name()}")
    return made


def set_tip(widget: QWidget, *lines: str) -> None:
    widget.setToolTip(f"<qt><nobr>{'</nobr><br><nobr>'.join(html.escape(line) for line in lines if line)}</nobr></qt>")


def draw_text(
    painter: QPainter,
    box: QRectF,
    text: str,
    colour: QColor,
    pixels: int = 12,
    align: Qt.AlignmentFlag = Qt.AlignmentFlag.AlignHCenter,
) -> None:
    painter.setFont(font(pixels))
    painter.setPen(colour)
    shown = painter.fontMetrics().elidedText(text, Qt.TextElideMode.ElideRight, int(box.width()))
    painter.drawText(box, align | Qt.AlignmentFlag.AlignVCenter, shown)


def fill_rounded(painter: QPainter, box: QRectF, colour: QColor, radius: float, edge: QColor | None = None) -> None:
    painter.setPen(edge or QColor(Qt.GlobalColor.transparent))
    painter.setBrush(colour)
    painter.drawRoundedRect(box, radius, radius)
