"""examples/amp.py against the networks' definitions in float64, with weights of our own."""

import itertools
import json

import numpy as np
import pytest
from support.building import example

import numdssi

RATE = 48000
NOISE = np.random.default_rng(0).uniform(-0.5, 0.5, 3000).astype(np.float32)
SETTLING = 4096


class Draw:
    """Draws weights, and keeps them in the order of a file."""

    def __init__(self):
        self.random, self.numbers = np.random.default_rng(1), []

    def __call__(self, *shape):
        values = self.random.uniform(-0.3, 0.3, shape).astype(np.float32)
        self.numbers += values.ravel().tolist()
        return values.astype(float)


def wavenet(*stacks):
    draw, dry = Draw(), np.pad(NOISE, (SETTLING, 0))[None, :]
    x, head, layers = dry, 0, []
    for (channels, dilations), size in zip(stacks, [*(each[0] for each in stacks[1:]), 1], strict=True):
        sizes = {"input_size": len(x), "condition_size": 1, "head_size": size, "channels": channels, "kernel_size": 3}
        layers.append(sizes | {"dilations": dilations, "activation": "Tanh", "gated": False, "head_bias": size == 1})
        x = draw(channels, len(x)) @ x
        for d in dilations:
            taps = draw(channels, channels, 3)
            z = sum(taps[:, :, k] @ np.roll(x, (2 - k) * d, axis=1) for k in range(3))
            z = np.tanh(z + draw(channels, 1) + draw(channels, 1) @ dry)
            head, x = head + z, x + draw(channels, channels) @ z + draw(channels, 1)
        head = draw(size, channels) @ head + (draw(1, 1) if size == 1 else 0)
    sound = draw(1) * head[0, SETTLING:]
    config = {"layers": layers, "head": None, "head_scale": draw.numbers[-1]}
    return {"version": "0.5.4", "architecture": "WaveNet", "config": config, "weights": draw.numbers}, sound


def lstm(layers, size):
    draw, x = Draw(), np.pad(NOISE, (SETTLING, 0))[:, None]
    for _ in range(layers):
        weights, bias, h, c, rows = draw(4 * size, x.shape[1] + size), draw(4 * size), draw(size), draw(size), []
        for row in x:
            gates = (weights @ np.r_[row, h] + bias).reshape(4, size)
            i, f, _, o = 1 / (1 + np.exp(-gates))
            c = f * c + i * np.tanh(gates[2])
            rows.append(h := o * np.tanh(c))
        x = np.array(rows)
    sound = x[SETTLING:] @ draw(size) + draw(1)
    config = {"input_size": 1, "hidden_size": size, "num_layers": layers}
    return {"version": "0.5.4", "architecture": "LSTM", "config": config, "weights": draw.numbers}, sound


@pytest.fixture
def amp():
    instance = numdssi.load(example("amp"), RATE)
    yield instance
    instance.close()


def load(amp, path, model):
    path.write_text(model if isinstance(model, str) else json.dumps(model))
    amp.configure("model", str(path))


@pytest.mark.parametrize(
    "make",
    [
        lambda: wavenet((16, [2**k for k in range(10)]), (8, [2**k for k in range(10)])),
        lambda: wavenet((12, [1, 7, 64]), (5, [300, 2]), (2, [1])),
        lambda: lstm(1, 24),
        lambda: lstm(2, 11),
    ],
    ids=["standard", "odd", "lstm", "deep lstm"],
)
def test_a_model_sounds_as_it_is_defined_however_it_is_cut_and_starts_again_on_activation(amp, tmp_path, make):
    model, expected = make()
    load(amp, tmp_path / "model.nam", model)
    whole = amp.process(NOISE)[0]
    assert expected.std() > 1e-3
    np.testing.assert_allclose(whole, expected, atol=1e-5)
    amp.reset()
    parts = [amp.process(NOISE[start:end])[0] for start, end in itertools.pairwise([0, 1, 4, 37, 300, 1999, 3000])]
    np.testing.assert_array_equal(np.concatenate(parts), whole)


def with_stack(model, **changes):
    return model | {"config": model["config"] | {"layers": [model["config"]["layers"][0] | changes]}}


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda model: json.dumps(model)[:-9], "it is not JSON"),
        (lambda model: "[1, 2]", "not laid out as a .nam file"),
        (lambda model: {"name": "a preset"}, "it has no 'version'"),
        (lambda model: model | {"version": "1.0.0"}, "its version is 1.0.0"),
        (lambda model: model | {"architecture": "ConvNet"}, "it is a ConvNet"),
        (lambda model: model | {"sample_rate": 44100}, "trained at 44100 Hz"),
        (lambda model: model | {"sample_rate": "48000"}, "its sample_rate must be a whole number"),
        (lambda model: model | {"weights": model["weights"][1:]}, "too few weights"),
        (lambda model: model | {"weights": [*model["weights"], 0]}, "too many weights"),
        (lambda model: model | {"weights": [float("nan"), *model["weights"][1:]]}, "not all finite"),
        (lambda model: with_stack(model, gated=True), "its gated is true"),
        (lambda model: with_stack(model, activation="ReLU"), 'its activation is "ReLU"'),
        (lambda model: with_stack(model, conv_pre_film={"active": True}), "it uses conv_pre_film"),
        (lambda model: with_stack(model, layer1x1={"active": False}), "its layer1x1"),
        (lambda model: with_stack(model, dilations=[1, 10**9]), "its dilation must be"),
    ],
)
def test_a_file_that_cannot_be_played_says_why_and_the_model_before_plays_on(amp, tmp_path, spoil, words):
    model, expected = wavenet((3, [1, 2]))
    load(amp, tmp_path / "good.nam", model)
    with pytest.raises(numdssi.Error, match=f"cannot play .*bad.nam: .*{words}"):
        load(amp, tmp_path / "bad.nam", spoil(model))
    np.testing.assert_allclose(amp.process(NOISE)[0], expected, atol=1e-5)


def test_the_spellings_of_later_versions_are_played(amp, tmp_path):
    model, expected = wavenet((3, [1, 2]))
    later = {"activation": [{"type": "Tanh"}] * 2, "kernel_sizes": [3, 3], "gating_mode": ["none"] * 2, "bottleneck": 3}
    later |= {"head": {"out_channels": 1, "kernel_size": 1, "bias": True}, "head1x1": {"active": False, "groups": 1}}
    load(amp, tmp_path / "later.nam", with_stack(model, **later, head_size=None) | {"sample_rate": 48000.0})
    np.testing.assert_allclose(amp.process(NOISE)[0], expected, atol=1e-5)


def test_with_no_file_the_sound_passes_through(amp):
    np.testing.assert_array_equal(amp.process(NOISE)[0], NOISE)
