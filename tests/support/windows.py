"""A virtual screen, and a stand-in DSSI host that records what a window says. All traffic is loopback."""

import contextlib
import ctypes
import os
import select
import socket
import subprocess
import time

import numpy as np
from PIL import ImageGrab
from pythonosc.osc_message import OscMessage
from pythonosc.osc_message_builder import OscMessageBuilder

from numdssi._api.source import load_source
from numdssi._model import manifests

from .building import tool
from .jack import wait_until


def packet(path, types="", *arguments):
    builder = OscMessageBuilder(path)
    for kind, argument in zip(types, arguments, strict=True):
        builder.add_arg(argument, kind)
    return builder.build().dgram


def manifest_of(source):
    """Stands in for a library, where only the ports matter."""
    path = source.with_suffix(".json")
    path.write_bytes(manifests.dumps(manifests.describe(load_source(source).plugins, ())))
    return path


class StandInHost:
    def __init__(self):
        self.socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self.socket.bind(("127.0.0.1", 0))
        self.url = f"osc.udp://127.0.0.1:{self.socket.getsockname()[1]}/dssi/a/b"

    def heard(self, seconds=0.0):
        """Each (method, *arguments) since this was last asked, waiting so long for the first."""
        messages, deadline = [], time.monotonic() + seconds
        while select.select([self.socket], [], [], 0 if messages else max(deadline - time.monotonic(), 0))[0]:
            if (data := self.socket.recv(65536)).startswith(b"/"):
                message = OscMessage(data)
                messages.append((message.address.removeprefix("/dssi/a/b/"), *message.params))
        return messages

    def meet(self):
        """Wait for a window's `update`. Returns what it said after that."""
        (method, self.window_url), *rest = self.heard(30)
        address, _, path = self.window_url.removeprefix("osc.udp://").partition("/")
        name, _, port = address.partition(":")
        assert (method, name) == ("update", "127.0.0.1")
        self.window_address, self.window_path = (name, int(port)), f"/{path}"
        return rest

    def say(self, method, types="", *arguments):
        self.socket.sendto(packet(f"{self.window_path}/{method}", types, *arguments), self.window_address)

    def close(self):
        self.socket.close()


class Screen:
    def __init__(self, display):
        self.display = display

    def xdotool(self, *arguments):
        command, environment = [tool("xdotool"), *map(str, arguments)], {**os.environ, "DISPLAY": self.display}
        return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=20).stdout

    def visible(self, title):
        return self.xdotool("search", "--onlyvisible", "--name", title).split()

    def window(self, title):
        return wait_until(lambda: self.visible(title), 40)[0]

    def pixels(self, window):
        """What is on the screen there, as (rows, columns, RGB)."""
        lines = self.xdotool("getwindowgeometry", "--shell", window).split()
        x, y, width, height = (int(line.partition("=")[2]) for line in lines[1:5])
        return np.asarray(ImageGrab.grab((x, y, x + width, y + height), xdisplay=self.display)).astype(int)

    def ask_to_close(self, window):
        """As a window manager does when the close button is pressed."""
        x11, long = ctypes.CDLL("libX11.so.6"), ctypes.c_long
        x11.XOpenDisplay.restype, x11.XInternAtom.restype = ctypes.c_void_p, long
        display = ctypes.c_void_p(x11.XOpenDisplay(self.display.encode()))
        protocols, delete = (x11.XInternAtom(display, name, 0) for name in (b"WM_PROTOCOLS", b"WM_DELETE_WINDOW"))
        client_message = (long * 24)(33, 0, 1, 0, int(window), protocols, 32, delete)
        x11.XSendEvent(display, long(int(window)), 0, long(0), client_message)
        x11.XCloseDisplay(display)


@contextlib.contextmanager
def screen():
    command = [tool("Xvfb"), "-displayfd", "1", "-screen", "0", "1400x1000x24", "-nolisten", "tcp", "-noreset"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as server:
        try:
            yield Screen(f":{int(server.stdout.readline())}")
        finally:
            server.terminate()
