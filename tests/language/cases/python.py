"""Statements, functions, constants and scalar maths. See support/cases.py."""

import cmath
import collections
import dataclasses
import enum
import functools
import math
import types
import typing
from math import pi, sin

import numba
import numpy as np
from numba.extending import overload, register_jitable

import numdssi

Pair = collections.namedtuple("Pair", "low high")
PAIR = Pair(0.1, 7)
RATIOS = [1, 1.5, 2.25]
MIXED = (1, 0.5, 2)
STEPS = [0, 2, 4, 5, 7]
GRID = [[1, 2.5], [3, 4]]
LONG = [0.5 * each for each in range(200)]
TABLE = np.linspace(0, 1, 400_000)
STRIDED = np.arange(60.0).reshape(6, 10).T[::2]
TABLES = (np.arange(4.0), np.arange(9.0))
LISTED = [np.arange(4.0), np.arange(9.0) * 2]
SWAPPED = np.arange(5, dtype=">f4")
SETTINGS = {"gain": 0.1, "taps": 4}
NAMES = {60: 0.5, 62: 0.25}
SPACE = types.SimpleNamespace(gain=0.1, table=np.arange(3.0))
SINGLE, DOUBLE, TINY, ROTATION = np.float32(0.1), np.float64(0.1), np.int8(-3), 0.6 + 0.8j
MANY_PAIRS = [(each, 2 * each) for each in range(2000)]
SPAN = range(1, 9, 3)


class Point(typing.NamedTuple):
    x: float
    y: float = 2.0


class Wave(enum.IntEnum):
    SAW = 0
    SQUARE = 3


class Mode(enum.Enum):
    LOW = 1
    HIGH = 2


@dataclasses.dataclass(frozen=True)
class Design:
    cutoff: float = 0.1

    def scaled(self, x):
        return self.cutoff * x


DESIGN = Design()


def mix(a, b=0.25, *, amount=0.1):
    return a + (b - a) * amount


def total(first, *rest):
    for each in rest:
        first += each
    return first


def scaler(factor):
    return lambda x: factor * x


TRIPLE, HALFWAY = scaler(3.1), functools.partial(mix, amount=0.5)


def apply(function, x):
    return function(x)


def ramp(count, step):
    for i in range(count):
        yield i * step


@numba.njit(fastmath=True)
def jitted(x, y=2):
    return x * y


@numba.njit("float64(float64)")
def signed(x):
    return x / 3


@numba.njit(["int32(int32)", "float32(float32)"])
def two_signatures(x):
    return x * 3


@numba.vectorize(["float32(float32, float32)"])
def vectorised(x, y):
    return x if x > y else y * y


@numba.vectorize
def lazily_vectorised(x):
    return x + x


@register_jitable
def registered(x):
    return x + 1


def overloaded(x):
    return float(x) + len(str(12))


@overload(overloaded)
def _overloaded(x):
    return lambda x: x + 2.0


@functools.lru_cache
def cached(k):
    return k + 1


def run_loops_and_branches(k, a):
    count, i = 0, 0
    while True:
        i += 1
        if i % 2:
            continue
        if i > 5 * k:
            break
        count += i
    for j in range(15, -1, -k):
        if a[j] < 0:
            break
    else:
        j = -100
    if (w := k + 1) > 2:
        count += w
    return count, j, 0 < k <= 3, k and 7, not k, k if count else 0.5, k in (1, 3), k not in STEPS


def run_match(k):
    match k:
        case 0 | 1:
            return 10
        case Wave.SQUARE:
            return 20
        case _:
            return 30


def run_arguments(f, k):
    pair = (f, f * 2)
    return (
        mix(f),
        mix(b=f, a=1.0),
        mix(*pair, amount=k),
        DESIGN.scaled(*pair[:0], x=f),
        total(f),
        total(f, 1.0, 2.0),
        total(*pair),
        total(f, k, 0.1),
    )


def run_closures(f, k):
    state = f

    def step(x, by=2):
        nonlocal state
        state += x * by
        return state

    step(f)
    return step(f, 3), state, (lambda v: v * k)(f), TRIPLE(f), apply(TRIPLE, f), apply(mix, f), apply(abs, -f)


def run_lambda_as_argument(f):
    return apply(lambda v: 0.1 * v, f)


def run_partial(f):
    return HALFWAY(f), HALFWAY(f, 0.7), cached(3)


def run_generator(k, f):
    result = f
    for each in ramp(k, f):
        result += each
    return result


def run_generator_expressions(k, a):
    return sum(a[i] * 0.1 for i in range(k)), max(abs(v) for v in a), any(v > 100 for v in a), all(v for v in a if v)


def run_tuples(f, k):
    low, (middle, high) = f, (k, 0.5)
    low, high = high, low
    row = (f, 0.1, 1.0)
    result = f
    for each in (1, 0.5, f):
        result += each
    return (
        low,
        middle,
        high,
        numdssi.f32(row[k - 2]),
        row[-1],
        STEPS[k > 0],
        row[1:],
        len(row),
        result,
        MIXED[k - 2] * f,
    )


def run_tuple_functions(f, k):
    return max((f, f * 2)), min(STEPS), sum(RATIOS) * f, sum((f, f)), (k, 1) == (3, 1), (k,) + (2,)


def run_starred_assignment(k):
    first, *rest = (k, 2, 3)  # error: starred | Name each
    return first, rest


def run_named_tuples(f, k):
    pair, point = Pair(f, high=k), Point(f)
    low, high = pair
    return pair.low, high, point.y * f, PAIR.low * f, PAIR[1], Pair(0.1, 0.2).high * f


def run_enums(k):
    mode = Mode.LOW if k > 5 else Mode.HIGH
    return k == Wave.SQUARE, Wave.SQUARE * 2, int(Wave.SQUARE), STEPS[Wave.SQUARE], mode is Mode.HIGH, mode.value


def run_numba_functions(f, d, k):
    return jitted(f), jitted(d, k), registered(f), overloaded(d), signed(f), two_signatures(f)


def run_vectorised(f, x, y, a):
    y[:] = vectorised(x, f)
    lazily_vectorised(x, a)
    return vectorised(f, f), lazily_vectorised(f), y, a


def run_prange(k):
    result = 0
    for i in numba.prange(k):
        result += i
    return result


def run_module_arrays(k):
    return TABLE[-k], len(TABLE), STRIDED[k, 2], STRIDED[1], TABLES[k - 2][k], LISTED[k - 2][8], SWAPPED[k]


def run_module_lists(k, f):
    result = 0
    for i, step in enumerate(STEPS):
        result += i * step
    for each in SPAN:
        result += each
    return result, RATIOS[k - 2] * f, STEPS[-k], GRID[k - 2][k - 3] * f, LONG[k] * 1.0, len(LONG)


def run_module_objects(f):
    return SETTINGS["gain"] * f, SETTINGS["taps"], SPACE.gain * f, SPACE.table[2], DESIGN.cutoff * f, DESIGN.scaled(f)


def run_dict_with_a_changing_key(k):
    return NAMES[k + 57]  # error: dict | array


def run_local_lists(f, k):
    gains = [f, f * 2, f * 3]
    result = f
    for each in [1, 2, 3]:
        result += each
    return gains[k - 1], result, k in [1, 3]


def run_text_constants(k):
    shape = "saw" if k else "square"
    return shape == "saw", len("four")


def run_optional(k, f):
    best = None
    for i in range(k):
        if best is None or i * f > best:
            best = i * f
    return f if best is None else best * 0.1


def run_weak_literals(f, d, k):
    return 0.1 * f, f / 3, k * f, f**2, 2**f, f * pi, SINGLE * f, DOUBLE * f, d * f, k / 7 * f, TINY * 50, f * True


def run_casts(f, d, k):
    wraps = np.int16(k) * np.int16(20000), np.uint8(k) - np.uint8(4), np.uint32(k) * np.uint32(4000000000)
    return numdssi.f32(d), np.float32(k), np.float64(f), int(-d * 3), bool(f), np.int32(d * 10), np.bool_(k), wraps


def run_maths(d, k):
    first = math.gamma(d), math.lgamma(d), math.erf(d), math.ldexp(d, k), math.frexp(d), math.hypot(d, k), sin(d)
    second = math.asin(d), math.acosh(k), math.atanh(d), math.log(d, 10), math.degrees(d), math.gcd(k, 12)
    return first, second, math.isnan(d), math.isinf(math.inf), math.isfinite(d), math.floor(-d), math.fmod(-k, d)


def run_more_maths(d, k):
    return math.modf(d * k), math.factorial(k), math.isclose(d, 0.7), math.comb(7, k), math.isqrt(k * 11)


def run_built_ins(d, f, k):
    return divmod(-7, k), divmod(f * 9, 0.25), round(d * 5), round(d, 1), pow(k, 2), min(f, 1, 0.25), k.bit_length()


def run_numpy_on_numbers(f, k):
    first = np.sign(-f), np.hypot(f, 2.0), np.arcsin(f), np.cbrt(f), np.deg2rad(f), np.mod(f, 0.25), np.sinc(f)
    return first, np.isnan(f), np.clip(f, 0, 0.2), np.fmax(f, 0.1), np.logical_and(k, f), np.floor(k), np.round(f * 9)


def run_clip_spellings(f, a):
    np.clip(a, a_min=-1.0, a_max=50.0, out=a)
    return np.clip(f, None, 0.2), np.clip(f, a_min=0.5, a_max=None), a


def run_interpolation(f, b):
    return np.interp(f * 20, TABLES[1], LISTED[1]), np.interp(-f, TABLES[0], b[:4]), np.searchsorted(TABLE, f)


def run_complex(d, f):
    z, single = complex(d, 1), np.complex64(f + 1j)
    double = z**2, z**0.5, 2**z, z / ROTATION, abs(z), z.conjugate(), cmath.exp(1j * d), cmath.phase(z), np.angle(z)
    return double, single * 0.1, single * single, np.exp(single * f), cmath.rect(d, 1), cmath.sqrt(z)


def run_division_by_zero(f, d, zero, nan):
    return f / zero, -d / 0.0, (f - f) / zero, f % zero, f // zero, np.log(f - f), np.sqrt(-f), np.maximum(nan, f)


def run_events(events):
    first, result = events[0], 0
    for i, event in enumerate(events):
        result += i * event["value"] + event.frame
    return first.note, first["velocity"], events[-1].kind, len(events), events["note"][2], events.frame[1], result


def run_event_arithmetic(events, f):
    return events[0]["note"] * f == events[0].note * f, (events[0].note - 69) / 12, events[1:].size


def run_segments(n, events):
    code = 0
    for start, end, due in numdssi.segments(n, events):
        code = code * 1000 + start + end * 10 + len(due) * 100
        if len(due):
            code += due[-1].kind
    for _, end, _ in numdssi.segments(n=4, events=events[:0]):
        code += end
    return code


def run_segments_with_keywords_swapped(n, events):
    code = 0
    for index, (start, _, _) in enumerate(numdssi.segments(events=events, n=n)):
        code += index + start
    return code


def run_iteration(a, b, k):
    result = 0.0
    for i, (p, q) in enumerate(zip(a, b), 1):  # noqa: B905
        result += i * p * q
    for p, q in zip(a, b, strict=True):
        result += p - q
    for i, _ in enumerate(a, start=k):
        result += i
    return result


def run_reversed(a, k):
    result = 0
    for i in reversed(range(1, 10, k)):
        result = result * 10 + i
    for each in reversed(a[:k]):
        result = result * 10 + int(each)
    for each in reversed(STEPS):
        result = result * 10 + each
    return result


def run_annotations_and_assertions(f: numdssi.f32, k: int) -> float:
    gain: float = 0.1
    assert k == 3, f"k is {k}"
    if k > 3:
        raise ValueError(f"{f:.2f} is too much")
    return gain * f, isinstance(k, int)


def init_comprehensions(k, f):
    squares = [i * i for i in range(k)]
    gains = np.array([0.5**i for i in range(k) if i != 1], dtype=np.float32)
    grid = np.array([[i + 0.5 * j for j in range(2)] for i in range(k)])
    return squares, gains, grid, sum([f * i for i in squares]), np.array([1, 2.5, k])


def init_lists(k):
    values = []
    for i in range(k):
        values.append(0.5 * i)
    values += [7.0]
    values[0] = 9.0
    return np.array(values), sorted(values), values.pop(), [0.0] * k, np.array(RATIOS), np.array(GRID), list(STEPS)


def init_dict(k):
    table = {1: 2.0, 3: 4.0}  # error: dict | array
    return table[k]


def run_random_number_generators(k):
    narrow, wide = np.uint32(k), np.uint64(k)
    for _ in range(10):
        narrow ^= narrow << 13
        narrow ^= narrow >> 17
        wide = (wide ^ wide >> 30) * 0xBF58476D1CE4E5B9 + 1
    return (k * 1103515245 + 12345) & 0x7FFFFFFF, narrow, wide >> 11


def run_powers_and_roundings(k, f, d):
    powers = 2**k, 10 ** (k / 20), (-1) ** k, (-1.0) ** k, 2**-1, 10 ** (f / 20)
    return powers, math.floor(f * 10), math.ceil(d), round(2.5), (k > 1) * f, (k > 1) + (k > 2), float("inf")


def run_float_widens_a_sum(x):
    result = 0.0
    for each in x:
        result += float(each)
    return result, sum((float(each) for each in x), 0.5)


def run_tuples_of_pairs(f, k):
    for gain, delay in ((1, 0.5), (0.25, 2)):
        f += gain * delay
    for gain, delay in zip((0.5, 0.25), STEPS, strict=False):
        f += gain * delay
    return f, MANY_PAIRS[k][1]


DEBUG = False


def run_the_audit_ignores_what_cannot_run(k):
    if DEBUG:
        print("k is", k)
        k += len(np.zeros(k))
    return k
