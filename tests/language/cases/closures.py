"""Inner functions that use outer variables, and are passed on. See support/cases.py."""

import math

import numpy as np


def newton(residual, slope, guess):
    for _ in range(4):
        guess -= residual(guess) / slope(guess)
    return guess


def twice(function, value):
    return function(function(value))


def scaler(gain):
    return lambda value: gain * value


def same(value):
    return value


def run_lambda_given_to_a_solver(b):
    for i in range(len(b)):
        x = b[i]
        b[i] = newton(lambda v: v + v**3 - x, slope=lambda v: 1 + 3 * v * v, guess=x)  # noqa: B023
    return b


def run_inner_function_sees_later_values(k, d):
    def shifted(value, scale=2):
        return scale * value + offset

    def bent(value):
        return math.sin(shifted(value, 1))

    total = 0.0
    for offset in range(k):  # noqa: B007
        total += twice(bent, d) + shifted(d)
    return total


def run_closure_over_a_temporary(b, d):
    table = np.cos(b)
    lookup = lambda value: table[int(abs(value) * 3)] + sum(table[i] * d for i in range(2))  # noqa: E731
    return twice(lookup, d)


def run_returned_closure(d, b):
    first, second = scaler(d), scaler(b[1])
    return twice(first, 2.0), second(b)


class run_closure_over_self:
    def value(self):
        return twice(lambda value: twice(lambda each: each * self.d + value, value), self.b[2])


def run_kept_closure_over_a_changing_variable(d):
    kept = same(lambda: d)  # error: keeps an inner function | only once
    d += 1
    return kept()


def run_fault_in_a_closure(a, k):
    def far(value):
        return a[100 * k] + value  # fault: IndexError

    return twice(far, 1.0)
