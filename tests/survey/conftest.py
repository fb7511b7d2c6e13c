import pytest


class Interpreted:
    """A potential V(x, t) that is called as Python, which spares the time to compile it."""

    def __init__(self, function):
        self.functions = {function}  # Numba takes no set

    def __call__(self, density, x, t):
        (function,) = self.functions
        return function(x, t)


@pytest.fixture
def interpreted():
    return Interpreted
