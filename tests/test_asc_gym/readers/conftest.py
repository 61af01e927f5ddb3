import pytest

import asc_gym
from sample_files import (
    CENTER,
    CLEAN,
)


@pytest.fixture
def load(file):
    return lambda content, name="input", **options: asc_gym.load_layout(file(content, name), center=CENTER, **options)


@pytest.fixture
def same_sites(load):
    def check(layout):
        for name, values in load(CLEAN).stations.items():
            assert layout.stations[name] == pytest.approx(values, abs=0.1), name
        return layout.notes[0]

    return check
