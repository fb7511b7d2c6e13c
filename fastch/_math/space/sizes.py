"""The numbers of modes that a run chooses from."""

import math

SMALLEST = 48  # with fewer modes a step is no quicker
_FEW_ROWS = 12, 16, 20, 32, 40  # each of which has a `smaller` one that FFTW likes too
_FEWER = 0.7, 0.8, 0.85  # the least, the usual and the largest share of n for a smaller basis


def friendly(least: float) -> int:
    """The next size for which FFTW is quick: 4, 5 or 6 times a power of two, and at least 48."""
    unit = max(16, 2 ** (math.frexp(least)[1] - 3))
    count = max(SMALLEST // 16, math.ceil(least / unit))
    return unit * (8 if count == 7 else count)


def smaller(n: int) -> int:
    """A size about a fifth below n."""
    least, usual, most = _FEWER
    size = friendly(least * n)
    return size if size < most * n else 2 * int(usual * n / 2)


def friendly_across(least: float) -> int:
    """The same in y, where every node is a whole row, and so small sizes pay."""
    return next((n for n in _FEW_ROWS if n >= least), friendly(max(least, SMALLEST + 1)))
