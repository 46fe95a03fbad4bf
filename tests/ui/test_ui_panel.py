"""The generated panel's widgets, driven by Qt's own events with no screen."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from PySide6.QtCore import QEvent, QMimeData, QPoint, QPointF, Qt, QUrl
from PySide6.QtGui import QDropEvent, QKeyEvent, QWheelEvent
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QFileDialog, QLineEdit, QMenu
from support.windows import manifest_of

from numdssi._gui.panel import readout, theme
from numdssi._gui.panel.choosers import FileChooser
from numdssi._gui.panel.window import Panel
from numdssi._model.errors import Where
from numdssi._model.spec import Port, PortKind
from numdssi.ui import Client

WAVE, OCTAVE, SYNC, MODE, CUTOFF, TONE, GAIN, LEVEL = range(1, 9)
LEFT, PLAIN = Qt.LeftButton, Qt.NoModifier


@pytest.fixture(scope="session")
def application():
    application = QApplication.instance() or QApplication(["tests", "-platform", "offscreen"])
    theme.apply(application)
    return application


@pytest.fixture
def panel(application, client):
    panel = Panel(client)
    panel.show()
    panel.activateWindow()
    application.processEvents()
    yield panel
    panel.hide()
    panel.deleteLater()
    application.sendPostedEvents(None, QEvent.DeferredDelete)


def drag(widget, *points):
    QTest.mousePress(widget, LEFT, PLAIN, points[0])
    for point in points[1:]:
        QTest.mouseMove(widget, point)
    QTest.mouseRelease(widget, LEFT, PLAIN, points[-1])


def port(low, high, unit="", kind=PortKind.CONTROL, **more):
    return Port(kind, Where("", 0), low=low, high=high, unit=unit, **more)


def test_a_log_knob_moves_by_ratios(host, panel):
    drag(panel.cells["cutoff"], QPoint(40, 50), QPoint(40, 50 - 100))
    assert host.heard() == [("control", CUTOFF, pytest.approx(200 * 1000**0.5))]
    QTest.mouseDClick(panel.cells["cutoff"], LEFT)
    assert host.heard() == [("control", CUTOFF, 200)]


def test_an_integer_knob_sends_each_whole_number_once_and_stops_at_its_end(host, panel):
    drag(panel.cells["octave"], *(QPoint(40, 50 - rise) for rise in (0, *range(20, 300, 5))))
    assert host.heard() == [("control", OCTAVE, value) for value in (1, 2, 3)]


def test_the_wheel_and_the_arrow_keys(host, panel):
    for _ in range(4):  # as a touchpad sends a notch
        wheel = QWheelEvent(QPointF(), QPointF(), QPoint(), QPoint(0, 30), Qt.NoButton, PLAIN, Qt.NoScrollPhase, False)
        QApplication.sendEvent(panel.cells["gain"], wheel)
    QTest.keyClick(panel.cells["gain"], Qt.Key_Down, Qt.ShiftModifier)
    QTest.keyClick(panel.cells["octave"], Qt.Key_Down)
    QTest.keyClick(panel.cells["wave"], Qt.Key_Down)
    QTest.keyClick(panel.cells["tone"], Qt.Key_End)
    heard = host.heard()
    assert [each[1] for each in heard] == [GAIN, GAIN, OCTAVE, WAVE, TONE]
    assert [each[2] for each in heard] == pytest.approx([0.51, 0.509, -1, 1, 24000])


def test_typing_a_value(host, panel):
    knob = panel.cells["cutoff"]
    QTest.mouseClick(knob, LEFT, PLAIN, QPoint(40, knob.height() - 10))
    editor = knob.findChild(QLineEdit)
    QTest.keyClicks(editor, "sad")  # notes, anywhere else
    QTest.keyClick(editor, Qt.Key_Return)
    assert editor.isVisible() and host.heard() == []
    editor.selectAll()
    QTest.keyClicks(editor, "1.5k")
    QTest.keyClick(editor, Qt.Key_Return)
    assert not editor.isVisible() and host.heard() == [("control", CUTOFF, 1500)]


def test_choices_and_toggles(host, panel):
    QTest.mouseClick(panel.cells["wave"], LEFT, PLAIN, panel.cells["wave"].row(2).center().toPoint())
    QTest.mouseClick(panel.cells["sync"], LEFT)
    QTest.keyClick(panel.cells["sync"], Qt.Key_Space)
    QTest.mouseClick(panel.cells["mode"], LEFT)
    menu = panel.findChild(QMenu)
    QTest.mouseClick(menu, LEFT, PLAIN, menu.actionGeometry(menu.actions()[4]).center())
    assert host.heard() == [("control", WAVE, 2), ("control", SYNC, 1), ("control", SYNC, 0), ("control", MODE, 4)]


def test_what_the_host_sends_is_drawn_and_not_sent_back(host, client, panel):
    before = {name: cell.grab().toImage() for name, cell in panel.cells.items()}
    assert panel.cells["level"].text == "no data"
    host.say("program", "ii", 2, 5)
    for index, value in ((OCTAVE, 2), (SYNC, 1), (MODE, 3), (LEVEL, 0.5)):
        host.say("control", "if", index, float(value))
    client.poll(5)
    QApplication.processEvents()
    changed = {name for name, cell in panel.cells.items() if cell.grab().toImage() != before[name]}
    assert changed == {"gain", "wave", "octave", "sync", "mode", "level"}
    assert (panel.programs.menu.currentText(), panel.cells["level"].text) == ("2:5  Loud", "0.500")
    assert host.heard() == []


def test_stepping_through_programs(host, client, panel):
    for button in (panel.programs.previous, panel.programs.next, panel.programs.next):
        QTest.mouseClick(button, LEFT)
    assert host.heard() == [("program", 2, 5), ("program", 0, 0), ("program", 2, 5)]
    assert client.controls["gain"] == 1.0


def test_the_keyboard_slides_and_is_louder_lower_down(host, panel):
    keys = panel.keyboard.keys()
    low_on_c = QPointF(keys[60].center().x(), keys[60].bottom() - 1).toPoint()
    drag(panel.keyboard, low_on_c, low_on_c + QPoint(1, 0), keys[61].center().toPoint())
    heard = [message[1][1:] for message in host.heard()]
    assert [each[:2] for each in heard] == [(0x90, 60), (0x90, 61), (0x80, 60), (0x80, 61)]
    assert heard[0][2] > 120 and 70 < heard[1][2] < 85


def test_no_typed_note_hangs(host, panel):
    knob = panel.cells["gain"]  # keys play whichever control has the focus
    QTest.keyPress(knob, Qt.Key_A)
    QApplication.sendEvent(knob, QKeyEvent(QEvent.KeyRelease, Qt.Key_A, PLAIN, "a", True))
    QTest.keyClick(knob, Qt.Key_X)
    QTest.keyRelease(knob, Qt.Key_A)
    QTest.keyPress(knob, Qt.Key_W)
    panel.hide()
    assert [message[1][1:3] for message in host.heard()] == [(0x90, 60), (0x80, 60), (0x90, 73), (0x80, 73)]


def test_choosing_and_dropping_a_file(host, client, panel, tmp_path):
    (tmp_path / "kick é.WAV").touch()
    host.say("configure", "ss", "DSSI:PROJECT_DIRECTORY", str(tmp_path))
    client.poll(5)
    chooser = panel.findChild(FileChooser)
    QTest.mouseClick(chooser, LEFT)
    dialog = chooser.findChild(QFileDialog)
    assert dialog.nameFilters()[0] == "Sample (*.wav *.WAV)" and dialog.directory().path() == str(tmp_path)
    dialog.findChild(QLineEdit, "fileNameEdit").setText("kick é.WAV")
    dialog.accept()
    dropped = QMimeData()
    dropped.setUrls([QUrl.fromLocalFile("/a/b.wav")])
    chooser.dropEvent(QDropEvent(QPointF(), Qt.CopyAction, dropped, LEFT, PLAIN))
    assert host.heard() == [("configure", "load", str(tmp_path / "kick é.WAV")), ("configure", "load", "/a/b.wav")]


def test_hundreds_of_controls_fit_the_screen(application, host, write_plugin):
    controls = "; ".join(f"c{index} = numdssi.Control(0, 1)" for index in range(300))
    source = write_plugin(f"@numdssi.plugin\nclass Many:\n {controls}\n def run(self, n): pass")
    with Client(["window", host.url, str(manifest_of(source)), "many"]) as client:
        panel = Panel(client)
        assert len(panel.cells) == 300 and panel.keyboard is None and panel.programs.isHidden()
        assert panel.sizeHint().boundedTo(panel.screen().availableSize()) == panel.sizeHint()


@pytest.mark.parametrize(
    "control, value, text",
    [
        (port(20, 20000, "Hz", log=True), 632.4, "632 Hz"),
        (port(20, 20000, "Hz", log=True), 1234, "1.23 kHz"),
        (port(20, 20000, "Hz", log=True), 999.9, "1.00 kHz"),
        (port(430, 450, "Hz"), 440.26, "440.3 Hz"),
        (port(0.001, 5, "s", log=True), 0.0125, "12.5 ms"),
        (port(0, 1, "s"), 0, "0.000 s"),
        (port(-60, 6, "dB"), -6, "\N{MINUS SIGN}6.0 dB"),
        (port(-1, 1), -1e-9, "0.00"),
        (port(0, 9999, kind=PortKind.INTEGER), 1234, "1234"),
        (port(0, 1e30), 1e29, "1e+29"),
        (port(-math.inf, math.inf), 2, "2.0"),
    ],
)
def test_values_as_text(control, value, text):
    assert readout.text_of(control, value) == text


@pytest.mark.parametrize(
    "text, value",
    [
        ("30 ms", 0.03),
        ("30m", 0.03),
        ("0,5", 0.5),
        (" 2 S ", 2),
        ("1e9", 5),
        ("1,000", None),
        ("nan", None),
        ("3 Hz", None),
    ],
)
def test_text_as_values(text, value):
    assert readout.parse(port(0, 5, "s"), text) == value


@given(
    st.floats(1e-5, 1e5), st.floats(1.01, 1e4), st.floats(0, 1), st.booleans(), st.sampled_from(["", "s", "Hz", "ms"])
)
def test_a_value_survives_being_shown_and_typed(low, ratio, share, log, unit):
    control = port(low, low * ratio, unit, log=log)
    typed = readout.parse(control, readout.text_of(control, readout.value_at(control, share)))
    assert readout.share_of(control, typed) == pytest.approx(share, abs=0.011)


def test_sections():
    names = ["Osc wave", "Osc shape", "Drive", "Tone", "Cutoff", "Q", "Attack", "Release", "Sweep", "Volume"]
    sections = readout.sections_of([port(0, 1, name=name) for name in names])
    assert [(each.title, [caption for _, caption in each.ports]) for each in sections] == [
        ("Osc", ["Wave", "Shape"]),
        ("", ["Drive", "Tone"]),
        ("Filter", ["Cutoff", "Q"]),
        ("Envelope", ["Attack", "Release"]),
        ("", ["Sweep"]),
        ("Output", ["Volume"]),
    ]
