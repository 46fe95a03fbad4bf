"""What a check can come to."""

from dataclasses import dataclass

PASSED, SKIPPED, WARNING, FAILED = "ok", "skipped", "warning", "failed"


@dataclass(frozen=True)
class Finding:
    """The outcome of one check on one plugin.

    `status` is "failed" for a breach of the specification or a sound that goes wrong, and "warning" for trouble with
    something that hosts do although the specification does not allow it.
    """

    label: str
    check: str
    status: str
    text: str = ""

    def __str__(self) -> str:
        return f"{self.label}: {self.check}: {self.status}" + f": {self.text}" * bool(self.text)


class Problem(Exception):
    """The plugin did something wrong."""


class Blemish(Problem):
    """A problem that is never more than a warning."""


class Skip(Exception):
    """The check can tell nothing about this plugin. With no text, it does not even apply."""
