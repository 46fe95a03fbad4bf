"""What would touch foreign memory or end the host in C is a fault, at the author's line. See support/cases.py."""

import numpy as np

import numdssi

TABLE = np.arange(8.0)
STEPS = (1, 2, 3)


@numdssi.struct
class Cell:
    level: float


def run_index_past_the_end(a, k):
    return a[k + 13]  # fault: IndexError


def run_index_before_the_start(a, k):
    a[-14 - k] = 1  # fault: IndexError
    return 0


def run_index_in_a_vector_loop(x, y, n):
    for i in range(n):
        y[i] = x[i + 1]  # fault: IndexError
    return 0


def run_nan_as_an_index(nan):
    return TABLE[int(nan) - 2**62 * (nan != nan)]  # fault: IndexError


def run_huge_float_as_an_index(f):
    return TABLE[int(f * 1e30)]  # fault: IndexError


def run_empty_array(empty):
    return empty[-1]  # fault: IndexError


def run_extreme_of_nothing(empty):
    return np.abs(empty).max()  # fault: ValueError


def run_argmax_of_nothing(empty):
    return empty.argmax()  # fault: ValueError


def run_row_out_of_range(m, k):
    m[k + 1][:] = 0  # fault: IndexError
    return 0


def run_column_out_of_range(m, k):
    return m[:, k + 1].sum()  # fault: IndexError


def run_tuple_index(k):
    return STEPS[k]  # fault: IndexError


def run_event_index(events, k):
    return events[k].note  # fault: IndexError


def run_lengths_differ(a, x, k):
    a[:k] = x * 2  # fault: ValueError
    return 0


def run_one_element_does_not_broadcast(a, x):
    a[:] = x[:1] * a  # fault: ValueError
    return 0


def run_mask_of_another_length(a, x, k):
    a[:k][x > 0] = 0  # fault: ValueError
    return 0


def run_gather_out_of_range(y, x, ints):
    y[:5] = x[ints + 1]  # fault: IndexError
    return 0


def run_unpacking_too_few(a, k):
    first, second = a[:k]  # fault: ValueError
    return first + second


def run_zip_strict(a, x, k):
    for p, q in zip(a[:k], x, strict=True):  # fault: ValueError
        k += int(p + q)
    return k


def run_slice_step_of_zero(a, zero):
    return a[::zero].sum()  # fault: ValueError


def run_extreme_slices(a, lowest, huge):
    return a[::lowest], a[lowest:huge:huge], a[huge:lowest:-1], a[lowest::-1], a[:: -1 - lowest], a[5:lowest:lowest]


def run_range_step_of_zero(zero):
    return len(range(0, 5, zero))  # fault: ValueError


def run_range_whose_division_would_trap(lowest, k):
    return len(range(0, lowest, 2 - k))  # fault: OverflowError


def run_whole_division_by_zero(k, zero):
    return k // zero  # fault: ZeroDivisionError


def run_modulo_by_an_empty_array(k, empty):
    return k % len(empty)  # fault: ZeroDivisionError


def run_divmod_by_zero(k, zero):
    return divmod(k, zero)[0]  # fault: ZeroDivisionError


def run_divisions_that_would_trap(lowest, k):
    wide, narrow = np.int64(lowest), np.int32(lowest >> 32)
    return wide // (2 - k), wide % (2 - k), narrow // np.int32(2 - k), np.fmod(wide, 2 - k), np.gcd(wide, 2 - k)


def run_negative_power(k):
    return 2**-k  # fault: ValueError


def run_complex_division_by_zero(zero):
    return abs(1j / zero)  # fault: ZeroDivisionError


def run_reshape_to_another_size(a, k):
    return a.reshape(k, 6)[2, 5]  # fault: ValueError


def run_reshape_to_negative_lengths(a, k):
    return a.reshape(1 - k, -5 - k)[1000, 0]  # fault: ValueError


def run_reshape_that_overflows(a, huge):
    return a.reshape(huge * 2**20 + 1, 16)[huge, 0]  # fault: ValueError


def run_reshape_by_zero(a, zero):
    return a.reshape(zero, -1)[0, 0]  # fault: ValueError


def run_view_that_does_not_fit(a, k):
    return a[:k].view(np.float64)[1]  # fault: ValueError


def init_transpose_with_wrong_axes(m, k):
    return m.transpose((k * 1000, 0))[0, 0]  # fault: ValueError


def run_item_of_nothing(empty):
    return empty.item()  # fault: ValueError


def run_unbound_number(zero):
    if zero:
        gain = 0.5
    return gain  # fault: UnboundLocalError


def run_unbound_event(events, zero):
    for event in events[:zero]:  # noqa: B007
        pass
    return event.note  # fault: UnboundLocalError


class run_unbound_struct:
    cells = numdssi.Bank(Cell, 2)

    def value(self):
        for cell in self.cells:
            if cell.level:
                found = cell
        return (found, 1)[0].level  # fault: UnboundLocalError


class run_none_for_a_struct:
    cells = numdssi.Bank(Cell, 2)

    def value(self):
        found = None
        for cell in self.cells:
            if cell.level:
                found = cell
        return found.level  # fault: TypeError


class run_bank_index:
    cells = numdssi.Bank(Cell, 3)

    def value(self):
        return self.cells[self.k].level  # fault: IndexError


class run_negative_bank_index:
    cells = numdssi.Bank(Cell, 2)

    def value(self):
        return self.cells[-self.k].level  # fault: IndexError


class run_fault_in_a_callee:
    def inner(self):
        return self.a[self.huge]  # fault: IndexError

    def value(self):
        return self.inner() + 1


class init_port_outside_run:
    def value(self):
        return self.input[0]  # fault: IndexError


def run_assertion(k):
    assert k < 3, "too many"  # fault: AssertionError: too many
    return 0


def run_raise_with_a_value(k, f):
    if k:
        raise ValueError(f"{k} voices at {f:.1f}%")  # fault: ValueError: {k} voices at {f}%
    return 0


class Overload(Exception):
    pass


def run_raise_hostile_text(k):
    if k:
        raise Overload('%s%n"\\\n\0é')  # fault: Overload: %s%n"\  é
    return 0


def run_raise_a_class(k):
    if k:
        raise NotImplementedError  # fault: NotImplementedError
    return 0


def init_huge_array(huge):
    return np.ones(huge)[5]  # fault: MemoryError


def init_array_that_would_fill_memory(k):
    return np.empty(k * 2**28)[5]  # fault: MemoryError


def init_size_that_overflows(huge):
    return np.zeros((huge, huge))[5, 5]  # fault: ValueError


def init_negative_size(k):
    return np.zeros(-k)[0]  # fault: ValueError


def init_huge_list(huge):
    return ([0.0] * huge)[5]  # fault: MemoryError


def init_list_index(k, huge):
    values = [0.5 * i for i in range(k) if i]
    return values[huge]  # fault: IndexError


def init_list_assignment(k, huge):
    values = [0.5] * k
    values[huge] = 1.0  # fault: IndexError
    return values[0]


def init_ragged_lists(k):
    return np.array([[1.0] * k, [2.0]])[1, 2]  # fault: ValueError


def init_fancy_read(m, ints):
    return m[ints][0, 0]  # fault: IndexError


def init_fancy_write(a, ints):
    a[ints * 1000] = 1  # fault: IndexError
    return 0


def init_long_mask(a, k):
    return a[:k][np.ones(9000) > 0].sum()  # fault: IndexError


def init_take(a, ints):
    return a.take(ints - 100)[0]  # fault: IndexError


def init_lengths_differ(a, k):
    return (a + a[:k])[0]  # fault: ValueError
