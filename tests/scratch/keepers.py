"""Plugins with lists, sets and deques that last. The input's samples choose what is done to them."""

import collections
from collections import deque

import numpy as np

import numdssi


def digest(items):
    total = 0.0
    for item in items:
        total = (total * 3 + item) % 1009
    return total


class Effect:
    input = numdssi.AudioIn()
    output = numdssi.AudioOut()

    def run(self, n):
        for i in range(n):
            code = int(self.input[i])
            self.output[i] = self.step(code % 16, code // 16)


@numdssi.plugin
class List(Effect):
    def __init__(self):
        self.items, self.spare = [1, 2], []

    def step(self, action, k):
        items, size = self.items, len(self.items)
        if action < 3:
            items.append(k * 0.5)
        elif action == 3:
            items.insert(k % 9 - 4, k)
        elif action == 4 and items:
            return items.pop() + (items.pop(k % len(items)) if items else 0)
        elif action == 5 and size:
            items[k % size - size] += items.pop(0) if size == 1000 else 1
        elif action == 6:
            del items[k % 3 : k % 7 : 1 + k % 2]
        elif action == 7:
            items[k % 4 : k % 5] = [1.0] * (k % 4)
        elif action == 8:
            self.items, self.spare = self.spare, items
        elif action == 9:
            self.items = [each for each in items if each != k % 5] + items[-2:]
        elif action == 10 and size < 40:
            self.items += items
        elif action == 11:
            items.reverse()
        elif action == 12 and 1 in items:
            items.remove(1)
        elif action == 13 and k < 9:
            self.items = []
        elif size:
            return max(items) + sum(items) + np.sum(items) + items.count(1)
        return digest(items) + digest(self.items)


@numdssi.plugin
class Deque(Effect):
    def activate(self):
        self.line = deque([0] * 3, maxlen=7)
        self.notes = collections.deque()

    def step(self, action, k):
        line = self.line
        if action < 3:
            line.append(k / 4)
        elif action == 3:
            line.appendleft(k)
        elif action == 4 and line:
            return line.popleft() + (line.pop() if line else 0)
        elif action == 5:
            line.rotate(k - 50)
        elif action == 6:
            line.extend(np.arange(k % 4))
        elif action == 7 and k < 20:
            line.clear()
        elif action in (8, 9):
            self.notes.append((k, k / 8))
        elif action == 10 and self.notes:
            note, velocity = self.notes.popleft()
            return note + velocity
        return digest(line) + (line[-1] if line else len(self.notes))


@numdssi.plugin
class Echo(Effect):
    def __init__(self):
        self.line = deque([0.0] * 3)

    def run(self, n):
        for i in range(n):
            self.line.append(self.input[i] + 0.5 * self.line[0])
            self.output[i] = self.line.popleft()


@numdssi.plugin
class Set(Effect):
    def activate(self):
        self.held = set()

    def step(self, action, k):
        if action < 6:
            self.held.add(k - 3)
        elif action < 11:
            self.held.discard(k - 3)
        elif action == 11 and self.held:
            return self.held.pop()
        elif action == 12 and k < 5:
            self.held.clear()
        elif action == 13 and self.held:
            return min(self.held) + list(self.held)[0] + (k in self.held)
        return digest(self.held)


@numdssi.plugin
class Frames(Effect):
    def __init__(self):
        self.frames = deque([np.ones(4)] * 2, maxlen=3)
        self.waiting = []

    def configure(self, key, value):
        self.waiting = [*self.waiting, np.full(2, float(value) + len(self.frames))]

    def step(self, action, k):
        if action < 4:
            self.frames.append(np.arange(4.0) + k)
        elif action < 6:
            self.frames.appendleft(self.frames[-1])
        elif action < 8:
            self.frames[k % 2][k % 4] += 1
        elif action < 11:
            self.waiting.append(self.frames[0][k % 3 :])
        elif self.waiting:
            return self.waiting.pop(0).sum()
        return sum(digest(frame) for frame in self.frames)
