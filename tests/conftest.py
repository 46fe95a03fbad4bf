import os
import signal
import tempfile
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

settings.register_profile(
    "numdssi", derandomize=True, deadline=None, database=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("numdssi")
# Hypothesis also draws literals from the loaded modules, so examples would depend on the order of the tests.
providers._get_local_constants = lambda: providers._local_constants


def pytest_configure(config):
    # A shell's background job ignores Ctrl-C, and so would the commands that tests send it to.
    if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    # One scratch folder for the whole run, which xdist's workers inherit, so that each plugin is built once.
    if "NUMDSSI_TEST_SCRATCH" not in os.environ:
        scratch = tempfile.TemporaryDirectory(prefix="numdssi-tests-")
        config.add_cleanup(scratch.cleanup)
        os.environ["NUMDSSI_TEST_SCRATCH"] = scratch.name
    os.environ["XDG_CACHE_HOME"] = str(Path(os.environ["NUMDSSI_TEST_SCRATCH"], "cache"))


@pytest.fixture
def write_plugin(tmp_path):
    """Saves source text, after the usual imports, and returns its path."""
    from support.building import plugin_text

    def write(source, name="plugin.py"):
        path = tmp_path / name
        path.write_text(plugin_text(source), encoding="utf-8")
        return path

    return write
