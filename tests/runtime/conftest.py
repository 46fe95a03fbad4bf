from pathlib import Path

import pytest
from support.building import built


@pytest.fixture(scope="session")
def effects():
    return built(Path(__file__).with_name("effects.py"))


@pytest.fixture(scope="session")
def controlled():
    return built(Path(__file__).with_name("controlled.py"))
