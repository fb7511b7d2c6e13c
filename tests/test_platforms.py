"""What the package assumes of Numba's cache, of pyFFTW's layout and of Linux's cgroups."""

import _ctypes
import os
import subprocess
import sys
from pathlib import Path

import pytest

from fastch._kernels.runtime import fftw
from fastch._math import checks

ONE_KERNEL = """
import fastch as fc
from fastch._kernels.line.series import summation
basis = fc.Basis(16)
print(basis.evaluate(1.0 * (basis.modes == 0), 0.0).real.round(6), summation._compiled.cache_hits)
"""


def python(cache, **environment):
    environment = os.environ | environment | {"NUMBA_CACHE_DIR": str(cache)}
    done = subprocess.run(
        [sys.executable, "-c", ONE_KERNEL], env=environment, capture_output=True, text=True
    )
    return (done.stdout or done.stderr).splitlines()[-1]


def test_two_kinds_of_processor_share_no_file_and_a_flipped_bit_is_repaired(tmp_path):
    assert python(tmp_path) == python(tmp_path, NUMBA_CPU_NAME="generic") == "0.797885 0"
    assert len(list(tmp_path.rglob("*.nbi"))) == len(list(tmp_path.rglob("*.1.nbc"))) == 2
    for path in tmp_path.rglob("*.nbc"):
        content = bytearray(path.read_bytes())
        content[content.index(b"\x7fELF") + 100] ^= 0xFF  # in the machine code
        path.write_bytes(content)
    assert [python(tmp_path), python(tmp_path)] == ["0.797885 0", "0.797885 1"]


def test_numba_switched_off_is_named(tmp_path):
    assert "NUMBA_DISABLE_JIT is set; unset it" in python(tmp_path, NUMBA_DISABLE_JIT="1")


def test_fftw_is_found_beside_an_extension_that_hides_it(tmp_path, monkeypatch):
    """pyFFTW's layout on Windows, rebuilt from this system's files."""
    extension = Path(fftw._candidates()[0])
    package = tmp_path / "pyfftw"
    package.mkdir()
    (package / "__init__.py").touch()
    (package / extension.name).symlink_to(_ctypes.__file__)
    monkeypatch.delitem(sys.modules, "pyfftw", raising=False)
    monkeypatch.syspath_prepend(tmp_path)
    assert fftw._library.__wrapped__() is None
    (package / "libfftw3-3.dll").symlink_to(extension)
    assert fftw.DirectPlans(fftw._library.__wrapped__(), 64, fftw._ESTIMATE).forward


@pytest.mark.parametrize(
    ("own", "files"),
    [
        (
            "0::/slurm/job_7/step_0/task_0",
            {
                "slurm/job_7/step_0/task_0/memory.max": "max",
                "slurm/job_7/memory.max": "4000",
                "slurm/job_7/memory.current": "1500",
                "slurm/job_7/memory.stat": "anon 1000\nactive_file 100\ninactive_file 400\n",
                "slurm/memory.max": "9000",
            },
        ),
        (
            "5:cpu,cpuacct:/\n4:memory:/slurm/job_7\n0::/",
            {
                "memory/slurm/job_7/memory.limit_in_bytes": "4000",
                "memory/slurm/job_7/memory.usage_in_bytes": "1200",
                "memory/slurm/job_7/memory.stat": "total_inactive_file 200\n",
            },
        ),
        ("4:memory:/docker/not-mounted-here", {"memory/memory.limit_in_bytes": "3000"}),
    ],
)
def test_a_jobs_memory_limit_is_found(tmp_path, monkeypatch, own, files):
    named = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (named | {"proc/self/cgroup": own}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert (room := checks._room_in_cgroups(tmp_path)) == 3000
    monkeypatch.setattr(checks, "_room_in_cgroups", lambda: room)
    with pytest.raises(ValueError, match="3e-06 GB are available"):
        checks.memory("it", 2**28, "take less")
