"""The plugin's side of shared memory."""

import contextlib
import os
import signal
import subprocess
import sys
import threading

import numpy as np
import pytest
from support.dssi import Instance
from support.jack import wait_until
from support.strict_host import StrictHost, children_of

from numdssi import Error
from numdssi._model import segments
from numdssi._model.segments import ATTACH_KEY, DETACH_KEY, Offer, State, Ticket


@pytest.fixture
def meter(controlled, helper_kept_alive):
    with Instance(controlled, "meter").activate() as instance:
        yield instance


@pytest.fixture
def offer():
    with contextlib.ExitStack() as stack:

        def make(name="", word=7):
            made = stack.enter_context(contextlib.closing(Offer(64, name)))
            made.view(np.int64)[1] = word
            return made

        yield make


def attached(meter, offered):
    assert meter.configure(ATTACH_KEY, offered.value) is None and offered.state is State.ATTACHED
    return offered


def test_audio_code_reads_and_writes_the_memory_itself(meter, offer):
    assert meter.render(1)[0] == -1
    words = attached(meter, offer()).view(np.int64)
    assert meter.render(1)[0] == 7
    words[1] = 8
    assert meter.render(1)[0] == 8 and words[0] == words[-1] == 2
    assert meter.configure("", "self.words.fill(3), self.last.size") == "(None, 64)" and meter.render(1)[0] == 3


def test_several_can_be_attached_and_detaching_empties_only_its_own_fields(meter, offer):
    main, side = attached(meter, offer()), attached(meter, offer("side", 0))
    meter.render(1)
    assert meter.configure(DETACH_KEY, main.value) is None and main.state is State.DETACHED
    assert meter.render(1)[0] == -1
    assert main.view(np.int64)[0] == 1 and side.view(np.float32)[2] == 2
    meter.close()
    wait_until(lambda: side.state is State.DETACHED)


def test_an_override_can_put_detaching_off(meter, offer):
    sticky = attached(meter, offer("sticky"))
    meter.configure(DETACH_KEY, sticky.value)
    assert sticky.state is State.ATTACHED and meter.render(1)[0] == 7
    meter.configure("", "__import__('threading').Timer(0.05, self.shm_detach, [self.last]).start()")
    wait_until(lambda: meter.render(1)[0] == -1)
    assert sticky.state is State.DETACHED and "no longer attached" in meter.configure("", "self.last.view()")


@pytest.mark.parametrize(
    ("name", "message"),
    [("refused", "refused"), ("undecided", "must return True or False"), ("strided", "only through a contiguous view")],
)
def test_a_segment_that_is_not_accepted_leaves_the_current_one(meter, offer, name, message):
    attached(meter, offer())
    other = offer(name, 9)
    assert message in meter.configure(ATTACH_KEY, other.value)
    assert other.state is State.REFUSED and meter.render(1)[0] == 7


def test_a_plugin_that_takes_no_shared_memory_refuses(controlled, offer):
    with Instance(controlled, "console") as console:
        assert "refused" in console.configure(ATTACH_KEY, offer().value)


def test_bad_keys_attach_nothing_and_leave_the_current_segment(meter, offer, tmp_path):
    current, fresh, gone = attached(meter, offer()), offer(word=9), offer(word=9)
    ticket = Ticket.parse(fresh.value)
    gone.close()
    os.mkfifo(tmp_path / "fifo")
    with open(os.open(tmp_path / "fifo", os.O_RDWR)) as fifo:
        stale = [gone.value, ticket._replace(nonce="0" * 32), ticket._replace(descriptor=fifo.fileno())]
        for value in (*stale, ticket._replace(pid=999999999)):
            assert meter.configure(ATTACH_KEY, value) is None and meter.configure(DETACH_KEY, value) is None
    malformed = ["", "junk", b"\xff", "2" + fresh.value[1:], fresh.value + " ", ticket._replace(size=0)]
    for value in (*malformed, ticket._replace(size=2**40)):
        assert all("does not describe a segment" in meter.configure(key, value) for key in (ATTACH_KEY, DETACH_KEY))
    assert "does not have 4096 bytes" in meter.configure(ATTACH_KEY, ticket._replace(size=4096))
    assert "taken already" in meter.configure(ATTACH_KEY, current.value)
    assert (current.state, fresh.state, meter.render(1)[0]) == (State.ATTACHED, State.OFFERED, 7)
    meter.configure(DETACH_KEY, current.value)
    assert "taken already" in meter.configure(ATTACH_KEY, current.value) and meter.render(1)[0] == -1


def test_a_second_instance_cannot_take_it(meter, controlled, offer):
    with Instance(controlled, "meter") as second:
        assert "taken already" in second.configure(ATTACH_KEY, attached(meter, offer()).value)
        assert second.render(1)[0] == -1


def test_of_many_that_take_it_at_once_one_succeeds(offer):
    for _ in range(20):
        ticket, results = Ticket.parse(offer().value), []
        descriptors = [segments.open_offered(ticket) for _ in range(8)]
        threads = [threading.Thread(target=lambda d=d, r=results: r.append(segments.take(d))) for d in descriptors]
        [each.start() for each in threads], [each.join() for each in threads], list(map(os.close, descriptors))
        assert sum(results) == 1


def test_a_segment_cannot_shrink_and_one_that_could_is_refused(meter, offer):
    ticket = Ticket.parse(offer().value)
    with pytest.raises(PermissionError):
        os.truncate(ticket.path, 0)
    with open(os.memfd_create("numdssi-segment"), "wb", 0) as unsealed:
        unsealed.write(os.pread(ticket.descriptor, 4096, 0))
        assert "not sealed" in meter.configure(ATTACH_KEY, ticket._replace(descriptor=unsealed.fileno()))


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can give a file away")
def test_another_users_segment_is_refused(meter, offer):
    offered = offer()
    os.fchown(Ticket.parse(offered.value).descriptor, 12345, -1)
    assert "another user's" in meter.configure(ATTACH_KEY, offered.value) and meter.render(1)[0] == -1


def test_views_and_offers_check_their_sizes(offer):
    assert offer().view("f4", (2, 3), offset=8).shape == (2, 3)
    for arguments in (("i8", 9), ("i8", 8, 8), ("i8", None, 3), ("u1", -1), ("u1", 1, -1), (object,)):
        with pytest.raises(ValueError, match="cannot hold"):
            offer().view(*arguments)
    with pytest.raises(Error, match="from 1 to"):
        Offer(0)


def test_segments_survive_the_helper_unless_their_window_has_gone_too(meter, offer):
    main, side = attached(meter, offer()), attached(meter, offer("side"))
    assert "ended" in meter.configure("", "os._exit(1)") and meter.render(1)[0] == 7
    side.close()
    assert meter.configure("", "self.last.name, len(self.words), len(self.side.line)") == "('', 8, 0)"
    meter.configure(DETACH_KEY, main.value)
    assert meter.render(1)[0] == -1 and main.state is State.DETACHED


# Forks a window for each line that it reads, as starting Python a thousand times would be slow.
WINDOWS = """
import os, signal, sys
from numdssi._model.segments import Offer
signal.signal(signal.SIGCHLD, signal.SIG_IGN)
for _ in sys.stdin:
    if not os.fork():
        offer = Offer(65536)
        print(offer.value, flush=True)
        signal.alarm(60)
        signal.pause()
"""


def test_a_thousand_rounds_of_attaching_detaching_and_killing(controlled):
    options = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}
    windows = subprocess.Popen([sys.executable, "-c", WINDOWS], env=environment, **options)
    with windows, StrictHost(controlled, "scope") as host:
        host("create"), host("play")
        for number in range(1000):
            with contextlib.closing(Offer(40000)) as own:
                assert host("configure", ATTACH_KEY, own.value) == "" and host.counts().last == 5000
                assert own.view(np.int64)[4608] > 0 and host("configure", DETACH_KEY, own.value) == ""
            print(file=windows.stdin)
            ticket = Ticket.parse(windows.stdout.readline().strip())
            assert host("configure", ATTACH_KEY, ticket) == ""
            assert number % 10 or host.counts().last == 8192
            os.kill(ticket.pid, signal.SIGKILL)
        wait_until(lambda: "numdssi-segment" not in host.maps())
        [helper] = children_of(host.pid)
        with open(f"/proc/{helper}/maps") as maps:
            assert "numdssi-segment" not in maps.read() and len(os.listdir(f"/proc/{helper}/fd")) == 5
        counts = host.counts()
        host("stop"), host("destroy")
    assert counts.last == counts.allocations == counts.system_calls == 0 and counts.page_faults < 4
