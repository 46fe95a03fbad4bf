"""The random choices behind one program."""

import random

FEATURES = ("integers", "sized", "wild", "booleans", "effects", "views", "matrices", "structs", "inner", "filters")
FEATURES += ("temporaries",)


class Choices:
    """A program has few features, so that it stays small and each of them comes up often within it."""

    def __init__(self, seed, features):
        self.random = random.Random(seed)
        self.features = {*features, *(each for each in FEATURES if self.chance(0.07))}

    def chance(self, probability):
        return self.random.random() < probability

    def pick(self, *options):
        """One of the options, which is called if it is a function."""
        option = self.random.choice(options)
        return option() if callable(option) else option

    def given(self, feature, *options):
        """The options, if the program has the feature."""
        return options if feature in self.features else ()


def indented(lines, levels=1):
    return ["    " * levels + line for line in lines]
