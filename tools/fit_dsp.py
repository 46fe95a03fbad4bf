"""Finds the constants of numdssi/dsp/_oscillators.py and _noise.py. Run it as `python tools/fit_dsp.py`."""

import numpy as np
from scipy import optimize

REACH = 3  # frames on each side of an edge
TERMS = 7


def edge() -> np.ndarray:
    """The odd polynomial, from -1 to 1, that stands in for a jump: a minimax fit of its slope's spectrum."""
    u, weights = np.polynomial.legendre.leggauss(400)
    powers = 2 * np.arange(TERMS) + 1
    slopes = powers * u[:, None] ** (powers - 1) * weights[:, None] / 2

    def response(cycles_per_frame: np.ndarray) -> np.ndarray:
        return np.cos(2 * np.pi * REACH * cycles_per_frame[:, None] * u) @ slopes

    passed, stopped = np.linspace(0, 15 / 48, 100), np.linspace(38 / 48, 8, 2000)
    # What folds to the lowest frequencies is heard most.
    stress = np.where(np.abs(stopped - np.round(stopped)) < 4 / 48, 2.0, 1.0)
    stop = response(stopped) * stress[:, None]
    droop = 0.03 + 0.1 * (passed / passed[-1]) ** 6
    rows = np.block(
        [
            [stop, -np.ones((len(stop), 1))],
            [-stop, -np.ones((len(stop), 1))],
            [response(passed), np.zeros((len(passed), 1))],
            [-response(passed), np.zeros((len(passed), 1))],
        ]
    )
    limits = np.concatenate([np.zeros(2 * len(stop)), np.full(len(passed), 1.01), droop - 1])
    ends = np.array([[*np.ones(TERMS), 0], [*powers, 0]])  # it reaches 1, and is level there
    return optimize.linprog([0] * TERMS + [1], rows, limits, ends, [1, 0], bounds=(None, None)).x[:TERMS]


def pink() -> tuple[np.ndarray, np.ndarray]:
    """One-pole filters whose sum falls by 3 dB an octave, and turns uniform noise into noise of 0.2 RMS."""
    frequencies = np.geomspace(8e-5, 0.45, 400)
    delay = np.exp(-2j * np.pi * frequencies)[:, None]

    def split(guess: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return np.exp(-np.exp(guess[:7])), np.exp(guess[7:])

    def error(guess: np.ndarray) -> np.ndarray:
        poles, gains = split(guess)
        return np.log(np.abs((gains / (1 - poles * delay)).sum(axis=1)) * np.sqrt(frequencies))

    corners = np.log(np.geomspace(2e-4, 3, 7))
    poles, gains = split(optimize.least_squares(error, np.concatenate([corners, corners / 2]), bounds=(-8.6, 5)).x)
    power = (np.outer(gains, gains) / (1 - np.outer(poles, poles))).sum() / 3
    return poles, gains * 0.2 / np.sqrt(power)


if __name__ == "__main__":
    for name, values in zip(("_EDGE", "_POLES", "_GAINS"), (edge(), *pink()), strict=True):
        print(f"{name} = ({', '.join(f'{value:.8g}' for value in values)})")
