"""Every asv benchmark once, at its first and smallest parameters. Each checks its own result."""

import importlib
import inspect
import math
import pkgutil

import pytest

import benchmarks
from benchmarks.support import search, xmds

METHODS = [
    (suite, name)
    for module in pkgutil.iter_modules(benchmarks.__path__)
    if not module.ispkg
    for _, suite in inspect.getmembers(
        importlib.import_module(f"benchmarks.{module.name}"), inspect.isclass
    )
    if not suite.__name__.startswith("_")
    for name in dir(suite)
    if name.startswith(("time_", "track_", "peakmem_"))
]


@pytest.mark.parametrize(
    ("suite", "name"), METHODS, ids=lambda value: getattr(value, "__name__", value)
)
def test_benchmark(suite, name, monkeypatch):
    monkeypatch.setattr(search, "MOST_REPEATS", 1)
    instance, parameters = suite(), [values[0] for values in getattr(suite, "params", [])]
    if hasattr(instance, "setup"):
        try:
            instance.setup(*parameters)
        except NotImplementedError as reason:  # asv's way to skip; only XMDS2 may be missing
            if str(reason) != xmds.MISSING:
                raise
            pytest.skip(xmds.MISSING)
    result = getattr(instance, name)(*parameters)
    assert math.isfinite(result) if name.startswith("track_") else result is None
