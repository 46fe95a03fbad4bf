"""Qt's event loop, joined to the client."""

import os
import signal
import sys
import traceback
from collections.abc import Callable
from types import TracebackType
from typing import Any

from PySide6.QtCore import QEvent, QObject, QSize, QSocketNotifier, Qt, QTimer, QtMsgType, qInstallMessageHandler
from PySide6.QtWidgets import QApplication, QWidget

from numdssi._model.errors import Error

from ..client.connection import Client
from ..failures import ENDING_SIGNALS, report
from . import theme
from .window import Panel

_FRAME_MILLISECONDS, _IDLE_MILLISECONDS = 33, 100
_USUAL_DISPLAY = QSize(480, 240)


def _start_qt() -> QApplication:
    if isinstance(existing := QApplication.instance(), QApplication):
        return existing
    if not any(os.environ.get(name) for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")):
        raise Error("there is no display to open the plugin's window on", remedy="Set DISPLAY or WAYLAND_DISPLAY.")

    def fail_quietly(kind: QtMsgType, context: Any, text: str) -> None:  # or Qt would dump core
        if kind != QtMsgType.QtFatalMsg:
            return print(text, file=sys.stderr)
        remedy = "Check that the display is there, and that Qt's system libraries, such as libxcb-cursor0, are."
        print(Error("Qt cannot open the plugin's window", remedy=remedy), file=sys.stderr, flush=True)
        os._exit(1)

    previous = qInstallMessageHandler(fail_quietly)
    application = QApplication(["numdssi"])  # not the host's arguments, or a title could pass for an option
    qInstallMessageHandler(previous if callable(previous) else None)
    return application


class _Closing(QObject):
    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Close:
            QApplication.exit()
        return False


def _report_each_once() -> Callable[..., None]:
    """A fault in painting would otherwise be printed 30 times a second."""
    seen = set()

    def hook(kind: type, error: BaseException, trace: TracebackType | None) -> None:
        places = (kind, *((frame.f_code.co_filename, line) for frame, line in traceback.walk_tb(trace)))
        if places not in seen:
            seen.add(places)
            report(error)
        traceback.clear_frames(trace)  # a QPainter that outlives its event crashes Qt

    return hook


def run(make_display: Callable[[Client], Any] | None, has_controls: bool) -> None:
    application = _start_qt()
    application.setQuitOnLastWindowClosed(False)  # a dialog may close while the host has us hidden
    theme.apply(application)
    with Client() as client:
        display = make_display(client) if make_display else None
        if make_display and not isinstance(display, QWidget):
            raise Error(f"the display is {display!r}", remedy="Give run_panel something that returns a QWidget.")
        if display and not display.sizeHint().isValid() and display.minimumSize().isEmpty():
            display.setMinimumSize(_USUAL_DISPLAY.boundedTo(display.maximumSize()))  # or it would get no room at all
        window = Panel(client, display) if has_controls or display is None else display
        window.setWindowTitle(" - ".join(filter(None, (client.name, client.title))))
        window.installEventFilter(_Closing(window))
        notifier = QSocketNotifier(client._endpoint.socket.fileno(), QSocketNotifier.Type.Read, window)
        timer = QTimer(window, interval=_FRAME_MILLISECONDS if display else _IDLE_MILLISECONDS)

        def show() -> None:
            if not window.isVisible() and not window.testAttribute(Qt.WidgetAttribute.WA_Resized):
                window.resize(window.sizeHint().expandedTo(window.minimumSize()))  # Qt's own limit is too small
            window.setWindowState(window.windowState() & ~Qt.WindowState.WindowMinimized)
            window.show()
            window.raise_()
            window.activateWindow()

        def tick() -> None:
            if not client.poll():
                application.exit()
            elif display:
                display.update()

        client.on("show", show)
        client.on("hide", window.hide)
        client.on("quit", lambda: notifier.setEnabled(False))
        client.on("quit", application.exit)
        notifier.activated.connect(lambda *_: client.poll())
        timer.timeout.connect(tick)
        timer.start()
        for number in ENDING_SIGNALS:
            signal.signal(number, lambda *_: QTimer.singleShot(0, application.exit))
        signal.pthread_sigmask(signal.SIG_UNBLOCK, ENDING_SIGNALS)
        sys.excepthook, hook = _report_each_once(), sys.excepthook
        application.exec()
        sys.excepthook = hook
        timer.stop()
        notifier.setEnabled(False)
        window.hide()  # which releases any notes, while the host still listens
