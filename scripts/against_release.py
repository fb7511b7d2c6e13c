"""For developers: time runs to a tolerance in turns with an earlier commit, to find a slowdown.

Usage: python -m scripts.against_release [COMMIT], by default the last release. It takes about ten
minutes. Let nothing else run meanwhile.
"""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.support import measures, processes
from benchmarks.support.catalogue import CATALOGUE, FAMILIES, HELD_OUT, family

ROOT = Path(__file__).parents[1]
LAST_RELEASE = "ca86fb3"
ROUNDS = 3  # in turns, since the machine has slow spells that last for seconds


def serve() -> None:
    """Measure each run that is named on standard input."""
    for name in map(str.strip, sys.stdin):
        if name == "cold":
            found = {"seconds": processes.seconds(processes.FIRST_RESULT, cold=True)}
        elif name in CATALOGUE:
            found = measures.to_tolerance(CATALOGUE[name], tol=1e-8)
        else:
            problem, options = measures.long_run(name)
            found = measures.to_tolerance(problem, 1.0, **options)
        print(json.dumps(found), flush=True)


@contextmanager
def server(package: Path | str) -> Iterator[Any]:
    """A function that measures a run with the fastch in this folder."""
    environment = os.environ | {"PYTHONPATH": f"{package}{os.pathsep}{ROOT}"}
    command = [sys.executable, "-m", "scripts.against_release", "--serve"]
    pipes: Any = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=package, env=environment, **pipes) as process:

        def measure(name: str) -> dict[str, Any]:
            print(name, file=process.stdin, flush=True)
            return json.loads(process.stdout.readline())

        yield measure


def compare(name: str, old: Any, new: Any) -> tuple[float, float]:
    """The best seconds of each. The new run has to keep its tolerance."""
    before, now = [old(name)], [new(name) for _ in range(2)]
    while len(before) < ROUNDS and before[0]["seconds"] < 20:
        before.append(old(name))
        now.append(new(name))
    measures.require(max(now[0].get("error", 0), now[0].get("estimate", 0)), 1)
    return min(run["seconds"] for run in before), min(run["seconds"] for run in now)


def table(old: Any, new: Any) -> None:
    print("| run | before | now | times faster |\n| --- | --- | --- | --- |")
    for name in (*measures.LONG_RUNS, "cold"):
        before, now = compare(name, old, new)
        print(f"| {name} | {before:.3g} s | {now:.3g} s | {before / now:.2f} |", flush=True)
    times = {name: compare(name, old, new) for name in CATALOGUE}
    for kind in FAMILIES:
        for held in (False, True):
            names = [name for name in times if family(name) == kind and (name in HELD_OUT) == held]
            before, now = 1e3 * np.exp(np.log([times[name] for name in names]).mean(axis=0))
            label = f"{kind}, {len(names)} {'held out' if held else 'tuned on'}"
            print(f"| {label} | {before:.0f} ms | {now:.1f} ms | {before / now:.2f} |")
    gains = sorted((before / now, name) for name, (before, now) in times.items())
    print("\nEach problem:", ", ".join(f"{name} {gain:.2f}" for gain, name in gains))


def main(commit: str = LAST_RELEASE) -> None:
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", commit, "fastch"], cwd=ROOT)
        subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
        with server(folder) as old, server(ROOT) as new:
            table(old, new)


if __name__ == "__main__":
    serve() if sys.argv[1:] == ["--serve"] else main(*sys.argv[1:])
