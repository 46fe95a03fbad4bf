"""MIDI in, MIDI out and no audio: the keys that are held, played upwards in time with the song."""

import math

import numpy as np
from numpy.typing import NDArray

import numdssi

STEPS_PER_BEAT = (1, 2, 3, 4)


@numdssi.plugin(label="arpeggiator", name="Arpeggiator")
class Arpeggiator:
    notes = numdssi.MidiOut()
    rate = numdssi.Choice("1/4", "1/8", "1/8 triplet", "1/16", default="1/16")
    gate = numdssi.Control(0.05, 0.95, default=0.5)

    velocities: NDArray[np.int64] = np.zeros(128, np.int64)
    note: int = -1
    step: int = -1
    beat: float
    was_playing: bool

    def activate(self):
        self.velocities[:] = 0
        self.note, self.step, self.beat = -1, -1, 0.0

    def run_synth(self, n, events):
        if self.transport.playing:  # while it is stopped, go on counting at its tempo
            self.beat = self.transport.beat
            if not self.was_playing:
                self.step = -1
        self.was_playing = self.transport.playing
        beats_per_frame, steps = self.transport.bpm / 60 / self.sample_rate, STEPS_PER_BEAT[self.rate]
        for start, end, due in numdssi.segments(n, events):
            for event in due:
                self.take(event)
            for frame in range(start, end):
                step = math.floor((self.beat + (frame + 0.5) * beats_per_frame) * steps)
                if step != self.step:
                    self.step = step
                    self.play(frame, round(self.gate / (steps * beats_per_frame)))
        self.beat += n * beats_per_frame

    def take(self, event):
        if event.kind == numdssi.NOTE_ON:
            self.velocities[event.note] = event.velocity
        elif event.kind == numdssi.NOTE_OFF:
            self.velocities[event.note] = 0
        else:
            if event.kind == numdssi.CONTROLLER and event.controller in (120, 123):  # all notes off
                self.velocities[:] = 0
            self.notes.send(event)

    def play(self, frame, length):
        for higher in range(self.note + 1, self.note + 129):
            if self.velocities[higher % 128]:
                self.note = higher % 128
                self.notes.note_on(frame, self.note, self.velocities[self.note])
                self.notes.note_off(frame + length, self.note)  # most often in a later block
                return
        self.note = -1
