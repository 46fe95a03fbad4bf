"""Neural networks in plain NumPy: an amp that plays Neural Amp Modeler files.

    numdssi render examples/amp.py -i guitar.wav -o amped.wav --configure model=plexi.nam

It plays LSTMs, and the WaveNets that the trainer calls standard, lite, feather and nano, at the model's sample rate.
"""

import json
import math
import os

import numpy as np
from numpy.typing import NDArray

import numdssi
from numdssi import f32

Matrix = numdssi.Array[f32, 2]
CHUNK = 128  # frames at a time, so that a layer's work stays in the cache
MOST_STACKS, MOST_LAYERS, MOST_CELLS = 4, 32, 8
WIDEST, LONGEST_DILATION, LARGEST_FILE = 128, 4096, 32 << 20


@numdssi.struct
class Layer:
    """A dilated convolution of three taps. Signals have a row for each channel, and a column for each frame."""

    taps: numdssi.Array[f32, 3]
    bias: Matrix
    from_input: Matrix
    mix: Matrix
    mix_bias: Matrix
    history: Matrix
    at_rest: Matrix
    dilation: int
    position: int

    def load(self, take, channels, dilation):
        self.taps = take(channels, channels, 3).transpose(2, 0, 1)
        self.bias, self.from_input = take(channels, 1), take(channels, 1)
        self.mix, self.mix_bias = take(channels, channels), take(channels, 1)
        self.history = np.zeros((channels, (3 * dilation + CHUNK) // 32 * 32 + 48), f32)  # whole cache lines
        self.dilation, self.position = dilation, 2 * dilation

    def settle(self, x, head):
        """Start as if silence had always been playing, which gives this layer the constant `x`."""
        self.at_rest = x.copy()
        self.reset()
        self.process(x, np.zeros(1, f32), head)

    def reset(self):
        self.history[:] = self.at_rest

    def process(self, x, dry, head):
        n, d, past, taps = len(dry), self.dilation, self.history, self.taps
        if self.position + n > past.shape[1]:
            past[:, : 2 * d] = past[:, self.position - 2 * d : self.position]
            self.position = 2 * d
        now = self.position
        self.position += n
        past[:, now : now + n] = x
        oldest, older = past[:, now - 2 * d : now - 2 * d + n], past[:, now - d : now - d + n]
        z = np.tanh(taps[0] @ oldest + taps[1] @ older + taps[2] @ x + (self.from_input * dry + self.bias))
        head += z
        x += self.mix @ z + self.mix_bias


@numdssi.struct
class Stack:
    """Layers of one width. Their activations add up in the head, which goes on to the next stack."""

    rechannel: Matrix
    head: Matrix
    head_bias: Matrix
    count: int
    layers = numdssi.Bank(Layer, MOST_LAYERS)


@numdssi.struct
class Cell:
    """One layer of an LSTM. Signals have a row for each frame."""

    from_input: Matrix
    from_hidden: Matrix
    bias: NDArray[f32]
    state: Matrix
    at_rest: Matrix

    def load(self, take, inputs, size):
        scale = np.repeat([0.5, 0.5, 1.0, 0.5], size)  # sigmoid(x) is (1 + tanh(x / 2)) / 2, so one tanh does all gates
        weights = scale * take(4 * size, inputs + size).T
        self.from_input, self.from_hidden, self.bias = weights[:inputs], weights[inputs:], scale * take(4 * size)
        self.state = take(2, size)

    def process(self, x):
        hidden, cell, size = self.state[0], self.state[1], self.state.shape[1]
        driven, result = x @ self.from_input + self.bias, np.empty((len(x), size), f32)
        for t in range(len(x)):
            gates = np.tanh(driven[t] + hidden @ self.from_hidden)
            i, f, g, o = gates[:size], gates[size : 2 * size], gates[2 * size : 3 * size], gates[3 * size :]
            cell[:] = 0.5 * ((1 + f) * cell + (1 + i) * g)
            hidden[:] = result[t] = 0.5 * (1 + o) * np.tanh(cell)
        return result


class Unplayable(Exception):
    pass


def plainly(setting):
    """Later versions write "Tanh" as {"type": "Tanh"}, and may repeat a setting for each layer."""
    if isinstance(setting, list) and setting and all(each == setting[0] for each in setting):
        setting = setting[0]
    return setting["type"] if isinstance(setting, dict) and list(setting) == ["type"] else setting


def require(settings, **wanted):
    """Each of these, if it is there at all, must have one value."""
    for name, value in wanted.items():
        if plainly(settings.get(name, value)) != value:
            raise Unplayable(f"its {name} is {json.dumps(settings[name]):.60}, and only {json.dumps(value)} is played")


def allow_only(settings, *names):
    """A setting of a later version may change the sound, unless it is off."""
    for name, value in settings.items():
        is_off = value in (None, False) or (isinstance(value, dict) and value.get("active") is False)
        if name not in names and not is_off:
            raise Unplayable(f"it uses {name:.60}, which the standard models do not")


def count(value, name, most):
    if type(value) not in (int, float) or value not in range(1, most + 1):
        raise Unplayable(f"its {name} must be a whole number from 1 to {most}, not {json.dumps(value):.60}")
    return int(value)


def read_model(path, sample_rate):
    if not os.path.isfile(path) or os.path.getsize(path) > LARGEST_FILE:
        raise Unplayable(f"it is not a file of at most {LARGEST_FILE >> 20} MB")
    with open(path, "rb") as file:
        try:
            model = json.loads(file.read())
        except (ValueError, RecursionError) as error:
            raise Unplayable(f"it is not JSON, as a .nam file is ({error})") from None
    if not str(model["version"]).startswith(("0.5.", "0.6.", "0.7.")):
        raise Unplayable(f"its version is {model['version']!s:.60}, and only 0.5 to 0.7 are played")
    if model["architecture"] not in ("WaveNet", "LSTM"):
        raise Unplayable(f"it is a {model['architecture']!s:.60}, and only a WaveNet or an LSTM is played")
    if (rate := count(model.get("sample_rate") or 48000, "sample_rate", 768000)) != sample_rate:
        raise Unplayable(f"it was trained at {rate} Hz, so run the host at that rate, not {sample_rate} Hz")
    return model


class Weights:
    """Hands out a file's numbers in order."""

    def __init__(self, numbers):
        if not all(type(each) in (int, float) and abs(each) < 1e30 for each in numbers):
            raise Unplayable("its weights are not all finite numbers")
        self.left = np.array(numbers, f32)

    def __call__(self, *shape):
        if (size := math.prod(shape)) > len(self.left):
            raise Unplayable("it has too few weights for its settings")
        taken, self.left = self.left[:size], self.left[size:]
        return taken.reshape(shape).copy()


@numdssi.plugin(label="amp", name="Neural amp")
class Amp:
    input = numdssi.AudioIn()
    output = numdssi.AudioOut()
    drive = numdssi.SmoothControl(-20.0, 20.0, default=0.0, unit="dB")
    level = numdssi.SmoothControl(-40.0, 20.0, default=0.0, unit="dB")
    model = numdssi.FileKey(name="Model", extensions=("nam",))

    stacks = numdssi.Bank(Stack, MOST_STACKS)
    cells = numdssi.Bank(Cell, MOST_CELLS)
    stack_count: int
    cell_count: int
    head: NDArray[f32]
    head_bias: f32

    def configure(self, key, value):
        if key != "model":
            return f"there is no key {key!r}, only 'model'"
        self.stack_count = self.cell_count = 0  # no file: the sound passes through
        if value:
            path = os.path.join(self.project_directory, value)
            try:  # an exception undoes every assignment, so the model before goes on playing
                self.load(read_model(path, self.sample_rate))
            except Unplayable as error:
                raise ValueError(f"cannot play {path}: {error}") from None
            except KeyError as error:
                raise ValueError(f"cannot play {path}: it has no {error}, as a .nam file should") from None
            except (TypeError, AttributeError):
                raise ValueError(f"cannot play {path}: it is not laid out as a .nam file is") from None

    def load(self, model):
        config, take = model["config"], Weights(model["weights"])
        require(config, in_channels=1, out_channels=1)
        (self.load_lstm if model["architecture"] == "LSTM" else self.load_wavenet)(config, take)
        if len(take.left):
            raise Unplayable("it has too many weights for its settings")

    def load_lstm(self, config, take):
        require(config, input_size=1)
        size = count(config["hidden_size"], "hidden_size", WIDEST)
        self.cell_count, x = count(config["num_layers"], "num_layers", MOST_CELLS), np.zeros((4096, 1), f32)
        for k in range(self.cell_count):
            cell = self.cells[k]
            cell.load(take, x.shape[1], size)
            x = cell.process(x)
            cell.at_rest = cell.state.copy()
        self.head, self.head_bias = take(size), take(1)[0]

    def load_wavenet(self, config, take):
        allow_only(config, "layers", "head_scale", "in_channels", "out_channels")
        self.stack_count, x, head = (
            count(len(config["layers"]), "number of stacks", MOST_STACKS),
            np.zeros((1, 1), f32),
            None,
        )
        for k, settings in enumerate(config["layers"]):
            stack, channels = self.stacks[k], count(settings["channels"], "channels", WIDEST)
            fixed = {"input_size": len(x), "condition_size": 1, "kernel_size": 3, "activation": "Tanh", "gated": False}
            fixed |= {"kernel_sizes": 3, "gating_mode": "none", "layer1x1": {"active": True, "groups": 1}}
            fixed |= {"bottleneck": channels, "groups_input": 1, "groups_input_mixin": 1}
            require(settings, **fixed)
            allow_only(
                settings, *fixed, "channels", "dilations", "head", "head_size", "head_bias", "secondary_activation"
            )
            ending = settings.get("head") or {"out_channels": settings["head_size"], "bias": settings["head_bias"]}
            require(ending, kernel_size=1)
            head = np.zeros((channels, 1), f32) if head is None else head
            if len(head) != channels:
                raise Unplayable("a stack's head_size differs from the next one's channels")
            stack.rechannel, stack.count = (
                take(channels, len(x)),
                count(len(settings["dilations"]), "depth", MOST_LAYERS),
            )
            x = stack.rechannel @ x
            for j, dilation in enumerate(settings["dilations"]):
                stack.layers[j].load(take, channels, count(dilation, "dilation", LONGEST_DILATION))
                stack.layers[j].settle(x, head)
            size = count(ending["out_channels"], "head_size", WIDEST)
            stack.head = take(size, channels)
            stack.head_bias = take(size, 1) if ending["bias"] else np.zeros((size, 1), f32)
            head = stack.head @ head + stack.head_bias
        if len(head) != 1:
            raise Unplayable("it has more than one output")
        self.head = take(1)

    def activate(self):
        for k in range(self.cell_count):
            self.cells[k].state[:] = self.cells[k].at_rest
        for k in range(self.stack_count):
            for j in range(self.stacks[k].count):
                self.stacks[k].layers[j].reset()

    def wavenet(self, dry):
        x, head = dry.reshape(1, -1), np.zeros((len(self.stacks[0].rechannel), len(dry)), f32)
        for k in range(self.stack_count):
            stack = self.stacks[k]
            x = stack.rechannel @ x
            for j in range(stack.count):
                stack.layers[j].process(x, dry, head)
            head = stack.head @ head + stack.head_bias
        return self.head[0] * head[0]

    def lstm(self, dry):
        x = dry.reshape(-1, 1)
        for k in range(self.cell_count):
            x = self.cells[k].process(x)
        return x @ self.head + self.head_bias

    def run(self, n):
        for start in range(0, n, CHUNK):
            part = slice(start, start + CHUNK)
            sound = self.input[part] * 10 ** (self.drive[part] / 20)
            if self.stack_count:
                sound = self.wavenet(sound)
            elif self.cell_count:
                sound = self.lstm(sound)
            self.output[part] = sound * 10 ** (self.level[part] / 20)
