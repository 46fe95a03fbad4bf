from pathlib import Path

import pytest
from support.building import built
from support.dssi import Instance


@pytest.fixture(scope="session")
def effects():
    return built(Path(__file__).with_name("effects.py"))


@pytest.fixture(scope="session")
def controlled():
    return built(Path(__file__).with_name("controlled.py"))


@pytest.fixture(scope="module")
def helper_kept_alive(controlled):
    """So that each test need not wait for one to start."""
    with Instance(controlled, "organ"):
        yield
