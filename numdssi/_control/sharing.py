"""The segments that are attached to one instance."""

import collections
import os
from typing import Any

import numpy as np

from numdssi._model import layout as _layout
from numdssi._model import segments, spec
from numdssi._model.errors import Error
from numdssi._model.segments import Segment, State, Ticket

from . import protocol
from .stage import Stage


class _Attachment:
    """A segment as both processes have mapped it. It has no `segment` if only the host still does."""

    def __init__(self, ticket: Ticket, descriptor: int | None) -> None:
        self.ticket, self.descriptor = ticket, descriptor
        self.segment = None if descriptor is None else Segment(descriptor, ticket)
        self.host_address = 0
        self.is_requested = False

    @property
    def key(self) -> str:
        return f"{segments.ATTACH_KEY} {self.ticket.nonce}"

    def view_at(self, address: int, size: int) -> np.ndarray | None:
        offset = address - self.host_address - segments.HEADER_SIZE
        if not self.host_address or not 0 <= offset <= self.ticket.size - size:
            return None
        return self.segment.view(np.uint8, size, offset) if self.segment else np.zeros(size, np.uint8)

    def offset_of(self, array: np.ndarray) -> int | None:
        return segments.offset_in(self.segment, array.ctypes.data) if self.segment else None

    def name_as_source(self, channel: protocol.Channel) -> None:
        channel.send(protocol.SHARED, body=protocol.encode(self.key))

    def map_in_host(self, channel: protocol.Channel) -> None:
        texts = (self.key, str(self.ticket), f"/proc/{os.getpid()}/fd/{self.descriptor}")
        channel.send(protocol.MAP, segments.HEADER_SIZE + self.ticket.size, body=b"".join(map(protocol.encode, texts)))
        self.host_address, error = protocol.MAPPED.unpack(channel.receive(protocol.MAPPED.size))
        if not self.host_address:
            raise Error(f"the host cannot map the segment: {os.strerror(error)}")


class Segments:
    def __init__(self, channel: protocol.Channel, stage: Stage, layout: _layout.Layout) -> None:
        self._channel, self._stage = channel, stage
        self._attached: list[_Attachment] = stage.shared
        self._arrays = [leaf for leaf in layout.leaves if isinstance(leaf.state, spec.Array)]
        self._leaving: collections.deque[_Attachment] = collections.deque()

    def attach(self, plugin: Any, value: str, is_replay: bool) -> str | None:
        """Returns an error. A key whose segment has gone is none, as hosts replay those from saved projects."""
        ticket = Ticket.parse(value)
        descriptor = segments.open_offered(ticket)
        if descriptor is None and not is_replay:
            return None
        try:
            is_known = any(each.ticket.nonce == ticket.nonce for each in self._attached)
            if descriptor is not None and not is_replay and (is_known or not segments.take(descriptor)):
                raise Error("the segment has been taken already")
            attachment = _Attachment(ticket, descriptor)
        except BaseException:
            if descriptor is not None:
                os.close(descriptor)
            raise
        self._attached.append(attachment)
        is_accepted = False
        try:
            if is_replay:
                attachment.map_in_host(self._channel)
            if attachment.segment is None or not _accepts(plugin, attachment.segment):
                return None if is_replay else "the plugin refused the segment"
            attachment.map_in_host(self._channel)
            segments.answer(attachment.segment, State.ATTACHED)
            is_accepted = True
        finally:
            if not is_accepted:
                self._leaving.append(attachment)
        return None

    def request_detach(self, plugin: Any, value: str) -> None:
        ticket = Ticket.parse(value)
        for attachment in self._attached:
            if attachment.ticket == ticket:
                self._request(plugin, attachment)

    @property
    def needs_tending(self) -> bool:
        return any(each.segment and segments.is_abandoned(each.segment) for each in self._attached)

    def tend(self, plugin: Any) -> None:
        for attachment in self._attached:
            if attachment.segment and segments.is_abandoned(attachment.segment):
                self._request(plugin, attachment)

    def _request(self, plugin: Any, attachment: _Attachment) -> None:
        if attachment.is_requested or not attachment.segment or attachment in self._leaving:
            return
        attachment.is_requested = True
        try:
            getattr(plugin, "shm_detach_request", self.detach)(attachment.segment)
        except BaseException:
            self._leaving.append(attachment)
            raise

    def detach(self, segment: Segment) -> None:
        """Let go of a segment. Fields that view it become empty between two blocks, and then it is unmapped.

        Any thread may call this at any time, and more than once.
        """
        if not isinstance(segment, Segment):
            raise TypeError(f"shm_detach takes a segment, not a {type(segment).__name__}")
        self._leaving.extend(each for each in list(self._attached) if each.segment is segment)

    def settle(self) -> None:
        """Stage the detaching of all that are leaving."""
        while self._leaving:
            attachment = self._leaving.popleft()
            if attachment in self._attached:
                self._stage.withdraw(attachment, self._arrays)
                self._channel.send(protocol.FORGET, body=protocol.encode(attachment.key))
                self._drop(attachment)

    def _drop(self, attachment: _Attachment) -> None:
        self._attached.remove(attachment)
        if attachment.segment and attachment.descriptor is not None:
            segments.answer(attachment.segment, State.DETACHED if attachment.host_address else State.REFUSED)
            os.close(attachment.descriptor)

    def close(self) -> None:
        while self._attached:
            self._drop(self._attached[0])


def _accepts(plugin: Any, segment: Segment) -> bool:
    accepted = plugin.shm_attached(segment) if hasattr(plugin, "shm_attached") else False
    if not isinstance(accepted, bool | np.bool_):
        raise Error(f"shm_attached must return True or False, not {accepted!r}")
    return bool(accepted)
