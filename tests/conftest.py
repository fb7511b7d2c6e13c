import signal

import numpy as np
import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")
# A shell's background job ignores Ctrl-C, and the tests that send one would never end.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture
def rng():
    return np.random.default_rng(2024)


@pytest.fixture
def small_case():
    """Peregrine's wave in a few milliseconds, as a dict that a test may change."""
    return {
        "equation": {"name": "nls"},
        "initial": {"u": "peregrine(x, t)"},
        "time": {"start": -1, "stop": 0, "dt": 0.005},
        "basis": {"n": 64, "scale": 1},
        "output": {"every": 0.1},
    }
