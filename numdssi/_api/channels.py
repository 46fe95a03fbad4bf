"""What MIDI's sixteen channels remember for `Voices`: controllers, pedals, bend ranges and MPE's zones."""

from typing import Any

import numpy as np

from .classes import struct
from .events import CHANNEL_PRESSURE, PITCH_BEND
from .state import f32

MODULATION, ENTRY, FINE_MODULATION, FINE_ENTRY, SUSTAIN, SOSTENUTO, TIMBRE = 1, 6, 33, 38, 64, 66, 74
NRPN_LSB, NRPN_MSB, RPN_LSB, RPN_MSB = range(98, 102)
ALL_SOUND_OFF, RESET_CONTROLLERS, ALL_NOTES_OFF = 120, 121, 123
NO_MASTER = -1

_BEND_RANGE, _ZONE_SIZE, _NO_PARAMETER = 0, 6, 0x3FFF  # registered parameters
_USUAL_RANGE, _MEMBER_RANGE = 2.0, 48.0
_MIDDLE_TIMBRE = 64 / 127


@struct
class Channel:
    bend: f32
    modulation: f32
    pressure: f32
    pedal: bool
    sostenuto: int  # when it went down, counted in events; zero while it is up
    timbre: f32 = f32(_MIDDLE_TIMBRE)
    bend_range: f32 = f32(_USUAL_RANGE)
    wheel: np.int32  # the coarse half of `modulation`
    parameter: np.int32 = np.int32(_NO_PARAMETER)
    master: np.int32 = np.int32(NO_MASTER)  # of the zone of which it is a member

    _numdssi_added = ("sostenuto", "timbre", "bend_range", "wheel", "parameter", "master")

    def reset_controllers(self) -> None:
        self.bend = self.modulation = self.pressure = f32(0.0)
        self.pedal, self.sostenuto, self.wheel, self.parameter = False, 0, np.int32(0), np.int32(_NO_PARAMETER)

    def join(self, master: int) -> None:
        """Start afresh, in a zone or in none."""
        self.reset_controllers()
        self.master, self.timbre = np.int32(master), f32(_MIDDLE_TIMBRE)
        self.bend_range = f32(_USUAL_RANGE if master == NO_MASTER else _MEMBER_RANGE)

    def take(self, kind: int, controller: int, value: Any, clock: int, is_own: bool) -> None:
        """Act on a message of its own, or of its zone's master."""
        if controller == RESET_CONTROLLERS:
            self.reset_controllers()
        elif controller == SUSTAIN:
            self.pedal = value >= 64
        elif controller == SOSTENUTO:
            self.sostenuto = 0 if value < 64 else self.sostenuto or clock
        elif controller == MODULATION:
            self.modulation, self.wheel = value / 127, value
        elif controller == FINE_MODULATION:
            self.modulation = f32((128 * int(self.wheel) + int(value)) / 0x3FFF)
        elif controller == TIMBRE:
            self.timbre = value / 127
        elif kind == CHANNEL_PRESSURE:
            self.pressure = value / 127
        elif is_own and kind == PITCH_BEND:
            self.bend = value / (8191 if value > 0 else 8192)
        elif is_own and NRPN_LSB <= controller <= RPN_MSB:
            halves = value << 7 | self.parameter & 127 if controller == RPN_MSB else self.parameter & 0x3F80 | value
            self.parameter = np.int32(halves if controller >= RPN_LSB else _NO_PARAMETER)


def enter_data(channels: Any, number: int, is_fine: bool, value: int) -> None:
    """Set the registered parameter that a channel has selected."""
    parameter, master = channels[number].parameter, channels[number].master
    for index in range(16):
        channel = channels[index]
        if parameter == _BEND_RANGE and (index == number or channel.master == master != NO_MASTER):
            channel.bend_range = int(channel.bend_range) + min(value, 99) / 100 if is_fine else float(value)
        elif parameter == _ZONE_SIZE and not is_fine and number % 15 == 0:
            is_member = 0 < abs(index - number) <= value
            if is_member or channel.master == number or (index == number and (value > 0 or master == NO_MASTER)):
                channel.join(number if is_member else NO_MASTER)
    channels[number].parameter = parameter
