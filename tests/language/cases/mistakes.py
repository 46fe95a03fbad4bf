"""What does not build: the cause, the line and the remedy. See support/cases.py."""

import ctypes
import math
import random
import threading
import time

import numpy as np
import scipy.signal
import scipy.special
from numpy.typing import NDArray

import numdssi

TABLE = np.arange(8.0)
GROWING = [1.0, 2.0]
OBJECTS = np.array([None, 1])
LOCK = threading.Lock()
GENERATOR = np.random.default_rng(1)
SLEEP = ctypes.CDLL(None).usleep
SLEEP.argtypes, SLEEP.restype = [ctypes.c_int], ctypes.c_int
SETTINGS = {"gain": 1}
counter = 0


@numdssi.struct
class Cell:
    level: float


class Plain:
    pass


def helper(x, y=1):
    return x + y


def run_print(k):
    print("k is", k)  # error: print | ControlOut


def run_print_formatted(f):
    print(f"f is {f:.2f}")  # error: print | interpret=True


def run_print_with_keywords(f):
    print(f, flush=True)  # error: print | interpret=True


class run_print_in_a_callee:
    def inner(self):
        print(self.k)  # error: print
        return self.a * 2

    def value(self):
        return self.inner()[0]


def run_clock():
    return time.time()  # error: time needs Python | module level


def run_open():
    return open("file")  # noqa: SIM115  # error: open | Python


def run_lock():
    LOCK.acquire()  # error: acquire needs Python


def run_foreign_function(k):
    return SLEEP(k)  # error: Python


def init_fft(a):
    return np.fft.fftn(a)  # error: fftn needs Python | module level


def init_scipy(k):
    return scipy.signal.firwin(k, 0.1)  # error: firwin needs Python | module level


def init_scipy_ufunc(d):
    return scipy.special.i0(d)  # error: i0 needs Python | module level


def init_linear_algebra(m):
    return np.linalg.det(m)  # error: det needs Python | module level


def init_numpy_that_numba_lacks(a):
    return np.polyfit(a, a, 2)  # error: polyfit needs Python | module level


def init_unknown_keyword(m):
    return np.roll(m, 1, side=0)  # error: roll cannot take | side=int


def run_random_generator():
    return GENERATOR.random()  # error: random function | np.random.random


def run_random_choice():
    return random.choice((1, 2))  # error: random function | np.random.random


def run_undefined_name(f):
    return f * gain  # noqa: F821  # error: gain is not defined | self.


def run_used_before_assignment(f):
    level += f  # noqa: F821  # error: level | self.
    return level


def run_misspelt_function(f):
    return math.tahn(f)  # error: math has no attribute tahn | tanh


def run_float_index(a, f):
    return a[f]  # error: must be an int | int()


def run_float_slice(a, k):
    return a[: k / 2].sum()  # error: must be an int | //


def run_float_range(k):
    for i in range(k / 2):  # error: range cannot take (float) | int()
        k += i


def init_float_size(d):
    return np.zeros(d * 100)  # error: zeros cannot take (float64) | int()


def run_too_many_indices(a, k):
    return a[k, 0]  # error: 2 indices | 1 dimension


def run_indexing_a_number(f, k):
    return f[k]  # error: float32 cannot be indexed | SmoothControl


def run_iterating_a_number(n):
    for i in n:  # error: int | range(
        n += i


def run_text_and_number(f):
    return f + "loud"  # error: the operator + cannot take (float32, str)


def run_math_on_an_array(x):
    return math.sin(x)  # error: sin cannot take | np.sin


def run_array_as_a_condition(x):
    if x > 0:  # error: array | any()
        return 1


def run_array_in_an_element(x, y):
    y[0] = x * 2  # error: cannot store | Index the array


def run_complex_in_a_real_array(x, y):
    y[:] = x * 1j  # error: cannot store a complex | agree


def run_writing_an_input(x):
    x[0] = 1  # error: read-only | output


def run_writing_a_table():
    TABLE[:] = 0  # error: read-only | state array


def run_writing_through_ravel():
    TABLE.ravel()[0] = 1  # error: read-only


def run_writing_through_reshape():
    TABLE.reshape(2, 4).T[0, 0] = 1  # error: read-only


def run_writing_through_a_view():
    TABLE.view(np.int64)[0] = 1  # error: read-only


def run_writing_through_asarray():
    np.ascontiguousarray(np.asarray(TABLE))[0] = 1  # error: read-only


def run_writing_through_flip():
    np.flip(np.atleast_2d(np.expand_dims(TABLE, 0)))[0, 0] = 1  # error: read-only


def run_writing_a_column_of_events(events):
    events["note"][0] = 1  # error: read-only


def run_writing_a_column_of_events_by_attribute(events):
    events.note[0] = 1  # error: read-only


def init_sorting_a_table():
    TABLE.sort()  # error: read-only


def run_writing_through_nditer():
    for each in np.nditer(TABLE):  # error: nditer
        each[()] = 1


def run_writing_through_nan_to_num():
    np.nan_to_num(TABLE, copy=False)  # error: read-only


class run_yield_from:
    def each(self):
        yield from self.a  # error: yield from | Loop

    def value(self):
        return sum(each for each in self.each())


def run_writing_a_module_list(f):
    GROWING[0] = f  # error: cannot be changed | NDArray


def run_appending_to_a_module_list(f):
    GROWING.append(f)  # error: append | NDArray


def run_writing_an_event(events):
    events[0].note = 1  # error: events are read-only


def run_writing_an_event_by_name(events):
    events[0]["note"] = 1  # error: events are read-only


def run_misspelt_event_field(events):
    return events[0].pitch  # error: event has no attribute pitch | velocity


def run_misspelt_event_key(events):
    return events[0]["pitch"]  # error: event has no attribute pitch | velocity


def run_segments_swapped(n, events):
    return numdssi.segments(events, n)  # error: segments cannot take | numdssi.segments(n, events)


def run_unpacking_segments_wrongly(n, events):
    for start, end in numdssi.segments(n, events):  # error: 3 values | 2 names
        n += end - start


def run_two_types(k, a):
    value = a if k else (1, 2)  # error: float32 array | one type
    for _ in range(k):
        k += 1
    return value


def run_two_return_types(k, a):  # error: different types | every path
    if k:
        return a
    return k, k


def run_global():
    global counter
    counter += 1  # error: global | an attribute


def run_import(f):
    import cmath  # error: cannot import | top of the file

    return cmath.exp(f)


def run_try(a, k):
    k += 1
    try:  # error: try or with | if
        return a[k]
    except IndexError:
        return 0


def run_with(f):
    with np.errstate(all="ignore"):  # error: try or with
        return f


def run_wrong_arguments(f):
    return helper(f, z=2)  # error: wrong arguments for helper | helper(x, y=1)


def run_keyword_dictionary(f):
    return helper(**{"x": f})  # error: ** | Name each


class run_recursion:
    def value(self):
        return self.value() if self.k else 0  # error: calls itself | loop


def run_creating_a_struct():
    return Cell()  # error: cannot create a Cell | Make it in __init__


def run_creating_an_object():
    return Plain()  # error: cannot create a Plain | Make it in __init__


def init_creating_a_port():
    return numdssi.Control(0, 1)  # error: cannot create a Control | body of the class


def run_calling_a_number(f):
    return f(2)  # error: float32 cannot be called | parentheses


def run_array_of_objects():
    return OBJECTS[1]  # error: cannot use OBJECTS | numbers


def run_unchecked_access(a):
    return a.flat[100]  # error: no bounds checks | Index


def run_strides(a):
    return np.lib.stride_tricks.as_strided(a, (99,), (4,))  # error: no bounds checks | slices


class init_undeclared_struct:
    def value(self):
        self.cell = Cell()  # error: cannot create a Cell | Make it in __init__


class run_misspelt_field:
    cutoff: float

    def value(self):
        return self.cutof  # error: has no attribute cutof | Did you mean cutoff?


class run_misspelt_method:
    def value(self):
        return self.proces(1)  # error: has no attribute proces


class run_method_without_parentheses:
    def level(self):
        return 1.0

    def value(self):
        return self.level * 2  # error: method level | parentheses


class run_method_without_self:
    def level():
        return 1.0

    def value(self):
        return self.level()  # error: wrong arguments for level | self


class run_array_in_a_number:
    def value(self):
        self.f = self.a  # error: f is declared as float32 | f: NDArray[np.float32]


class run_number_in_an_array:
    def value(self):
        self.a = 0.0  # error: a is declared as | self.a[:] =


class run_replacing_an_output:
    def value(self):
        self.output = self.input * 2  # error: cannot be replaced | self.output[:] =


class run_assigning_a_control:
    gain = numdssi.Control(0, 1)

    def value(self):
        self.gain = 1  # error: gain is an input | Copy it


class run_smooth_control_as_a_number:
    gain = numdssi.SmoothControl(0, 1)

    def value(self):
        self.output[0] = self.input[0] * self.gain  # error: cannot store | Index the array


class run_choice_compared_with_its_name:
    wave = numdssi.Choice("saw", "square")

    def value(self):
        return self.wave == "saw"  # error: never equals | position


class run_assigning_the_rate:
    def value(self):
        self.sample_rate = 1  # error: sample_rate cannot be assigned | Remove


class run_float_bank_index:
    cells = numdssi.Bank(Cell, 2)

    def value(self):
        return self.cells[self.f]  # error: index must be an int


class run_calling_a_struct:
    cell: Cell

    def value(self):
        return self.cell(1)  # error: Cell has no method __call__


class run_read_only_property:
    @property
    def level(self):
        return 1

    def value(self):
        self.level = 2  # error: property | setter


class run_calling_a_control_method:
    def setup(self):
        pass

    def value(self):
        self.setup()  # error: control method | new method


class run_missing_base_method:
    def value(self):
        return super().value()  # error: no base class has a method value


class run_result_of_a_procedure:
    samples: NDArray[np.float32]

    def step(self):
        self.f += 1

    def value(self):
        self.output[0] = self.step()  # error: None | return


def run_float_in_an_int_array(ints):
    ints *= 0.5  # error: cannot take the float result | astype


def run_long_int(k):
    return k % 2**64  # error: 64 bits | np.uint64


def run_del(k):
    del k  # error: cannot use del


def run_keeping_a_generator(a):
    squares = (each * each for each in a)  # error: generator expression | for loop
    return sum(squares)


def run_keeping_a_closure_whose_variable_changes(f):
    kept = (lambda x: x * f, 1)  # error: inner function | arguments
    f += 1
    return helper(kept)


def run_formatting(f):
    return len(f"{f:.2f}")  # error: cannot format text


def run_missing_item(k):
    return (k, k)[2]  # error: has no item 2


def run_missing_key():
    return SETTINGS["gian"]  # error: no key 'gian'


def run_unpacking_a_number(k):
    low, high = k  # error: cannot be unpacked
    return low, high


def run_writing_to_a_reshaped_strided_array(m):
    m.T.reshape(16)[0] = 1  # error: read-only


def run_built_in_on_a_matrix(m):
    return max(m)  # error: max cannot take | np.max


def run_assigning_an_attribute_of_an_array(a):
    a.shape = (4, 4)  # error: cannot assign to the attribute shape


class run_getattr:
    def value(self):
        return getattr(self, "k", 0)  # error: cannot use getattr | self.name


class run_returning_an_iterator:
    cells = numdssi.Bank(Cell, 2)

    def each(self):
        return enumerate(self.cells)

    def value(self):
        return sum(i for i, _ in self.each())  # error: iterator | yield
