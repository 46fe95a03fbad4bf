"""The client's side of the protocol, against a stand-in host."""

import contextlib
import math
import socket
import subprocess
import sys
import time

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.building import example
from support.jack import wait_until
from support.windows import packet

import numdssi
from numdssi._gui.client import osc
from numdssi._gui.client.peer import Peer
from numdssi.ui import Client

WAVE, OCTAVE, SYNC, CUTOFF, TONE, GAIN, LEVEL = 1, 2, 3, 5, 6, 7, 8
BUNDLE = b"#bundle\0" + bytes(8)


def record(client):
    told = []
    for event in ("control", "program", "configure", "midi", "sample-rate", "show", "hide", "quit"):
        client.on(event, lambda *arguments, event=event: told.append((event, *arguments)))
    return told


def test_everything_that_a_window_can_say(host, client):
    client.controls["gain"] = 0.75
    client.controls["Wave"] = "square"
    client.select_program("Loud")
    client.configure("load", "é.wav")
    client.send_midi((0x90, 60, 100))
    client.send_midi(b"\xd1\x05")
    client.close()
    client.close()
    assert host.heard() == [
        ("control", GAIN, 0.75),
        ("control", WAVE, 1.0),
        ("program", 2, 5),
        ("configure", "load", "é.wav"),
        ("midi", (0, 0x90, 60, 100)),
        ("midi", (0, 0xD1, 5, 0)),
        ("exiting",),
    ]
    assert not client.poll()


def test_everything_that_a_host_can_say(host, client):
    told = record(client)
    assert client.meters["level"] is None
    host.say("sample-rate", "i", 96000)
    host.say("configure", "ss", "load", "a.wav")
    host.say("program", "ii", 2, 5)
    host.say("control", "if", GAIN, 0.125)
    host.say("control", "if", LEVEL, 0.5)
    host.say("midi", "m", (0, 0x80, 60, 0))
    host.say("show")
    host.say("hide")
    assert client.poll(5)
    assert told == [
        ("sample-rate", 96000),
        ("configure", "load", "a.wav"),
        ("control", "gain", 1.0),
        ("control", "wave", 1),
        ("program", 2, 5),
        ("control", "gain", 0.125),
        ("control", "level", 0.5),
        ("midi", b"\x80\x3c\x00"),
        ("show",),
        ("hide",),
    ]
    assert (client.program.name, client.configuration["load"], client.meters["level"]) == ("Loud", "a.wav", 0.5)
    assert (client.controls["tone"], client.ports["tone"].high) == (24000, 48000)
    assert host.heard() == []


def test_carla_sends_the_rate_as_a_float(host, client):
    host.say("sample-rate", "f", 44100.0)
    client.poll(5)
    assert client.sample_rate == 44100


def test_widgets_that_report_every_change_cause_no_echo(host, client):
    client.on("control", lambda name, value: client.controls.__setitem__(name, round(value)))
    client.on("program", lambda *program: client.select_program(program))
    client.on("configure", client.configure)
    client.on("midi", client.send_midi)
    host.say("program", "ii", 0, 0)
    host.say("control", "if", GAIN, 0.3)
    host.say("configure", "ss", "load", "a.wav")
    host.say("midi", "m", (0, 0x90, 1, 2))
    client.poll(5)
    client.controls["gain"] = client.controls["gain"]  # as a toolkit that reports later would
    assert host.heard() == []
    client.select_program("Loud")
    assert host.heard() == [("program", 2, 5)]


def test_a_listener_may_move_another_control(host, client):
    client.on("control", lambda name, value: client.controls.__setitem__("octave", 2))
    host.say("control", "if", GAIN, 0.3)
    client.poll(5)
    assert host.heard() == [("control", OCTAVE, 2.0)]


def test_after_quit_the_host_hears_nothing(host, client):
    told = record(client)
    client.on("quit", lambda: client.send_midi((0x80, 60, 0)))
    host.say("quit")
    host.say("show")
    assert not client.poll(5)
    client.close()
    assert (told, host.heard()) == ([("quit",)], [])


def test_malformed_packets_are_ignored(host, client):
    told, base = record(client), host.window_path
    good = packet(f"{base}/control", "if", GAIN, 0.3)
    for data in (
        *(good[:length] for length in range(len(good))),
        good + b"more",
        packet("/dssi/other/quit"),
        packet(f"{base}/quit", "i", 1),
        packet(f"{base}/control", "ss", "a", "b"),
        *(packet(f"{base}/control", "if", port, 1.0) for port in (-1, 0, 99)),
        *(packet(f"{base}/control", "if", GAIN, value) for value in (math.nan, math.inf)),
        packet(f"{base}/sample-rate", "i", 0),
        packet(f"{base}/configure", "ss", "numdssi:attach", "stale"),
        packet(f"{base}/configure", "ss", "k", "xx").replace(b"xx", b"\xff\xfe"),
        BUNDLE + (-4).to_bytes(4, "big", signed=True),
        BUNDLE + (1000).to_bytes(4, "big") + good,
    ):
        host.socket.sendto(data, host.window_address)
    assert client.poll(5) and told == []
    for _ in range(2000):
        good = BUNDLE + len(good).to_bytes(4, "big") + good
    host.socket.sendto(good, host.window_address)
    assert client.poll(5) and told == [("control", "gain", pytest.approx(0.3))]


@given(st.integers(0, 31), st.binary(max_size=6), st.sampled_from([("if", 1, 0.5), ("ss", "key", "value")]))
def test_a_damaged_packet_is_dropped_or_is_what_it_says(position, noise, arguments):
    data = packet("/base/method", *arguments)
    data = data[:position] + noise + data[position + len(noise) :]
    for message in osc.decode(data):
        assert packet(message.path, message.types, *message.arguments) == data


def test_values_are_held_within_their_ranges(host, client):
    for port, value in ((WAVE, 9.0), (GAIN, -3.0), (SYNC, 0.2), (OCTAVE, 1.6)):
        host.say("control", "if", port, value)
    client.poll(5)
    assert [client.controls[name] for name in ("wave", "gain", "sync", "octave")] == [2, 0.0, True, 2]


@pytest.mark.parametrize(
    "mistake, message",
    [
        (lambda client: client.controls["gian"], "Did you mean 'gain'"),
        (lambda client: client.controls.__setitem__("level", 1), "no control 'level'"),
        (lambda client: client.controls.__setitem__("gain", 2), "gain cannot be 2"),
        (lambda client: client.select_program("Medium"), "no program 'Medium'"),
        (lambda client: client.configure("DSSI:X", ""), "is the host's"),
        (lambda client: client.configure("a", "b\0"), "without NUL"),
        (lambda client: client.configure("a", "\udcff"), "valid UTF-8"),
        (lambda client: client.configure("a", "b" * 70000), "does not fit a datagram"),
        (lambda client: client.send_midi((0x90, 60)), "not a MIDI channel message"),
        (lambda client: client.send_midi(b""), "not a MIDI channel message"),
        (lambda client: client.on("click", print), "no event 'click'"),
        (lambda client: client.attach(0), "a segment has from 1"),
        (lambda client: client.attach(4, contents=bytes(5)), "do not fit"),
    ],
)
def test_mistakes(host, client, mistake, message):
    with pytest.raises(numdssi.Error, match=message):
        mistake(client)
    assert host.heard() == [] and not client.configuration


def test_bad_command_lines(host, manifest, tmp_path):
    for argv, message in (
        (["window"], "started by a host"),
        (["window", "osc.tcp://localhost:1/a", str(manifest), "all"], "not an OSC URL for UDP"),
        (["window", "osc.udp://localhost:70000/a", str(manifest), "all"], "not an OSC URL for UDP"),
        (["window", host.url, str(manifest), "other"], "It has: all"),
        ([str(tmp_path / "gone/a_gui"), host.url, "gone.so", "all"], "cannot find its library gone.so"),
        ([str(tmp_path / "gone/a_gui"), host.url, sys.executable, "all"], "not built by numdssi"),
    ):
        with pytest.raises(numdssi.Error, match=message):
            Client(argv)


def test_this_machine_is_loopback_by_any_name_and_only_another_is_not(monkeypatch):
    """Only the decision is tested: nothing is looked up or sent."""
    names = {"alias": "127.0.1.1", "studio": "192.0.2.7"}

    def look_up(name, *_, **__):
        if name not in names:
            raise socket.gaierror("Name or service not known")
        return [(socket.AF_INET, socket.SOCK_DGRAM, 0, "", (names[name], 0))]

    monkeypatch.setattr(socket, "getaddrinfo", look_up)
    for name in ("localhost", socket.gethostname(), socket.gethostname().upper(), "alias"):
        assert Peer.at(f"osc.udp://{name}:7/a/") == ("127.0.0.1", 7, "/a")
    other = Peer.at("osc.udp://studio:7/a")
    assert other.address == "192.0.2.7" and not other.is_here
    with pytest.raises(numdssi.Error, match="cannot find the machine 'nowhere'"):
        Peer.at("osc.udp://nowhere:7/a")


def test_it_listens_on_loopback_only(client):
    assert client._endpoint.socket.getsockname()[0] == "127.0.0.1"


def test_it_ends_when_the_hosts_port_closes_and_not_before(host, client):
    told, end = record(client), time.monotonic() + 1.2
    while time.monotonic() < end:
        assert client.poll(0.1)
    host.close()
    assert not client.poll(10) and told == [("quit",)]


def test_it_ends_when_a_killed_host_has_leaked_its_socket(manifest):
    window = "from numdssi.ui import Client\nclient = Client()\nwhile client.poll(20): pass\nprint('ended')"
    host = """if True:
        import os, socket, subprocess, sys
        own = socket.socket(type=socket.SOCK_DGRAM)
        own.bind(("127.0.0.1", 0))
        url = f"osc.udp://localhost:{own.getsockname()[1]}/a"
        command = ["timeout", "40", sys.executable, "-c", sys.argv[1], url, *sys.argv[2:]]
        subprocess.Popen(command, pass_fds=[own.fileno()])
        own.recv(1000)
        os._exit(0)
    """
    done = subprocess.run([sys.executable, "-c", host, window, manifest, "all"], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("ended\n", "")


def test_a_plugin_without_shared_memory_refuses_at_once(host, client):
    states = []
    client.on("segment", lambda segment: states.append(segment.state))
    client.attach(64)
    client.poll()
    assert states == ["refused"] and host.heard() == []


def test_programs_from_get_program_follow_configure(host, tmp_path):
    (tmp_path / "book.json").write_text('{"Reed": {"octave": 0.5}, "Horn": {"twelfth": 0.25}}')
    with contextlib.closing(Client(["window", host.url, str(example("presets")), "presets"])) as client:
        host.meet()
        host.say("sample-rate", "i", 44100)
        host.say("configure", "ss", "presets", "book.json")
        host.say("configure", "ss", "DSSI:PROJECT_DIRECTORY", str(tmp_path))
        wait_until(lambda: client.poll() and client.programs)
        assert [each.name for each in client.programs] == ["Reed", "Horn"]
        client.select_program("Horn")
        assert dict(client.controls) == {"fundamental": 1.0, "octave": 0.0, "twelfth": 0.25}
        (tmp_path / "book.json").write_text('{"Flute": {}}')
        client.configure("presets", "book.json")
        wait_until(lambda: client.poll() and client.programs[0].name == "Flute")
