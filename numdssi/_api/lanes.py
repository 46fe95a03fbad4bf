"""The steps of `Voices.render` that the compiler replaces, as they run in plain Python."""

from typing import Any


def lane_count() -> int:
    """How many voices can play together."""
    return 1


def clear(synth: Any, outputs: tuple[Any, ...]) -> int:
    """Silence the outputs, and return their length."""
    for output in outputs:
        if len(output) != len(outputs[0]):
            raise ValueError("the outputs differ in length")
        output[:] = 0.0
    return len(outputs[0])


def mix(outputs: tuple[Any, ...], frame: int, samples: Any) -> None:
    """Add a sample to each output, or the same one to all."""
    for output, sample in zip(
        outputs, samples if isinstance(samples, tuple) else (samples,) * len(outputs), strict=True
    ):
        output[frame] += sample


def opaque(flag: Any) -> bool:
    return bool(flag)


def step(voice: Any, synth: Any, frame: int, outputs: tuple[Any, ...]) -> bool:
    """Play one sample of one voice, unless it has ended."""
    if not opaque(voice.active()):
        return False
    voice._voices_midi.frame = frame
    mix(outputs, frame, voice.tick(synth))
    return True


def play_alone(voices: Any, synth: Any, outputs: tuple[Any, ...], index: int, start: int, end: int) -> None:
    for frame in range(start, end):
        if not step(voices[index], synth, frame, outputs):
            break


def play_together(
    voices: Any, synth: Any, outputs: tuple[Any, ...], first: int, mask: int, start: int, end: int
) -> int:
    """See `markers.TOGETHER`."""
    return -1
