"""The routines where they change their arguments, fault or refuse. See support/cases.py."""

import numpy as np
from scipy import signal


def run_masks_and_indices_as_targets(a, b, ints):
    a[a > 50] *= 0.5
    b[b < 0] = a[b < 0]
    a[ints] = a[1:6]
    b[ints[:2]] = 4
    np.add.at(b, ints % 3, 0.5)
    return a, b


def run_results_given_to_out(a, m):
    np.cumsum(m, axis=0, out=m)
    a[::-1].sort()
    return a, m


def run_state_of_the_wrong_length(a, b):
    return signal.lfilter((1.0, 0.5), (1.0, -0.5), a, zi=b)[0][0]  # fault: ValueError: zi has the wrong shape


def run_matrices_that_do_not_fit(m):
    return (m @ m[1:])[0, 0]  # fault: ValueError: the matrices differ


def run_mask_of_the_wrong_length(a, b):
    return a[b[1:] > 0][0]  # fault: IndexError: the mask


def run_unsupported_option(a):
    return signal.butter(2, 0.1, analog=True)  # error: butter takes only analog=False | lists


def run_unknown_keyword(a):
    return signal.resample_poly(a, 2, 1, padtype="line")  # error: resample_poly cannot take | padtype=str


def run_axis_that_is_not_constant(m, k):
    return np.fft.rfft(m, axis=k)  # error: rfft needs axis written out


def run_axis_that_is_not_there(m):
    return signal.sosfilt(m, m, axis=2)  # error: no axis 2
