"""pytest-benchmark cases. They are timed under `pytest tests/benchmarks --benchmark-enable`."""

import pytest

from benchmarks.parts import KERNELS
from benchmarks.support.kernels import Kernel


@pytest.mark.parametrize("n", [320, 2048])
@pytest.mark.parametrize("name", KERNELS)
def test_kernel(benchmark, name, n):
    kernel = Kernel(name, n)
    assert kernel.error() < 1e-11
    benchmark.extra_info["calls"] = 20
    benchmark(kernel.run, 20)
