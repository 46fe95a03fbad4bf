"""NumPy's integers where they meet other types. See support/cases.py."""

import numpy as np


def run_uint64_compares_by_value(k, lowest):
    small, large, negative = np.uint64(k), np.uint64(k) << 62, np.int32(-k)
    with_numpys = small > negative, negative < small, small <= negative, small == np.int8(k), large != np.int64(lowest)
    return *with_numpys, small > -k, -k >= large, large > k, small > -1, (large << 1) == lowest


def run_uint64_with_a_signed_integer_is_a_float(k):
    wide, negative = np.uint64(k), np.int16(-7 * k)
    return wide + negative, negative * wide, negative // wide, wide + np.uint8(k), wide * k


class run_comparisons_of_sized_fields_add_as_numpys_bools:
    byte: np.uint8 = 9

    def value(self):
        return int((self.byte > 3) + (self.byte > 5)), (self.k > 1) + (self.k > 2)


class run_a_float_wraps_round_in_an_integer_field:
    below: np.uint64
    above: np.uint64
    word: np.int32
    byte: np.uint8

    def value(self):
        self.below, self.above = self.d * -1000, self.f * 2.0**65
        self.word = self.byte = self.d * 2.0**35
        return self.below, self.above, self.word, self.byte
