"""The cubic NLS and KdV in XMDS2 (xmds.org): ARK89 with an interaction-picture operator, compiled.

The program times its integration alone, so its start and its FFTW planning are not held against it.
"""

import os
import shutil
import subprocess
import tempfile
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from .fourier import Box

MISSING = "XMDS2 is not installed, so that peer is left out; on Debian, apt-get install xmds2"

_SCRIPT = """<?xml version="1.0" encoding="UTF-8"?>
<simulation xmds-version="2">
  <name>nls</name>
  <features>
    <validation kind="run-time"/>
    <auto_vectorise/>
    {threads}
    <arguments>
      <argument name="points" type="integer" default_value="64"/>
      <argument name="length" type="real" default_value="1"/>
    </arguments>
    <globals><![CDATA[
      #include <chrono>
      #include <unistd.h>
      std::chrono::steady_clock::time_point began;
      FILE *values_file;
    ]]></globals>
  </features>
  <geometry>
    <propagation_dimension>t</propagation_dimension>
    <transverse_dimensions>
      {across}
      <dimension name="x" lattice="points" domain="(-length, length)"/>
    </transverse_dimensions>
  </geometry>
  <vector name="wave" type="complex"><components>u</components></vector>
  <sequence>
    <filter><![CDATA[ values_file = fopen("u.bin", "r+b"); ]]></filter>
    <filter><dependencies>wave</dependencies><![CDATA[
      complex value;
      if (pread(fileno(values_file), &value, sizeof value, sizeof value * ({index}))) u = value;
    ]]></filter>
    <filter><![CDATA[ began = std::chrono::steady_clock::now(); ]]></filter>
    <integrate {method} interval="{duration!r}">
      <operators>
        <integration_vectors>wave</integration_vectors>
{terms}      </operators>
    </integrate>
    <filter><![CDATA[
      std::chrono::duration<double> spent = std::chrono::steady_clock::now() - began;
      printf("\\nseconds=%.9f\\n", spent.count());
    ]]></filter>
    <filter><dependencies>wave</dependencies><![CDATA[
      complex value = u;
      if (!pwrite(fileno(values_file), &value, sizeof value, sizeof value * ({index}))) exit(1);
    ]]></filter>
  </sequence>
  <output format="binary"/>
</simulation>
"""


_TWO_THREADS = '<openmp threads="2"/><fftw plan="measure" threads="2"/>'
_OPERATOR = """<operator kind="{}" type="imaginary">
  <operator_names>{name}</operator_names><![CDATA[ {name} = {}; ]]>
</operator>"""


def nls(base: float) -> str:
    """u_t = i u_xx + 2i (|u|^2 - base) u"""
    rate = f"<![CDATA[ du_dt = L[u] + i*(2*(mod2(u) - {float(base)!r}))*u; ]]>"
    return _OPERATOR.format("ip", "-i*kx*kx", name="L") + rate


def kdv(dispersion: float, advection: float) -> str:
    """u_t + advection u u_x + dispersion u_xxx = 0"""
    linear = _OPERATOR.format("ip", f"i*({dispersion!r}*kx*kx*kx)", name="L")
    rate = f"<![CDATA[ du_dt = L[u] - {advection!r}*u*D[u]; ]]>"
    return linear + _OPERATOR.format("ex", "i*kx", name="D") + rate


def installed() -> bool:
    return shutil.which("xmds2") is not None


@cache
def _home() -> tempfile.TemporaryDirectory[str]:
    """For the programs, and for what XMDS2 would otherwise leave in the user's home."""
    return tempfile.TemporaryDirectory()


def _call(folder: Path, *command: str) -> str:
    environment = os.environ | {"HOME": _home().name, "XMDS_USER_DATA": _home().name}
    environment.pop("PYTHONPATH", None)  # XMDS2 runs on the system's Python
    return subprocess.check_output(command, cwd=folder, env=environment, text=True)


@cache
def _compiled(duration: float, method: str, terms: str, across: str = "") -> Path:
    folder = Path(tempfile.mkdtemp(dir=_home().name))
    threads = _TWO_THREADS if across else '<fftw plan="measure"/>'
    parts = {"method": method, "terms": terms, "across": across, "threads": threads}
    index = "_index_y * points + _index_x" if across else "_index_x"
    script = _SCRIPT.format(duration=duration, index=index, **parts)
    (folder / "nls.xmds").write_text(script)
    _call(folder, "xmds2", "nls.xmds")
    return folder


def ark89(box: Box, u: Any, duration: float, tolerance: float, terms: str) -> tuple[Any, float]:
    """u at the end, and the seconds that this took."""
    method = f'algorithm="ARK89" tolerance="{float(tolerance)!r}"'
    return _run(_compiled(float(duration), method, terms), box, u)


def rk4_in_a_plane(box: Box, u: Any, duration: float, steps: int) -> tuple[Any, float]:
    """The same for fixed steps of NLS on two threads, with u by [y, x] and a period 2 pi in y."""
    across = f'<dimension name="y" lattice="{len(u)}" domain="(0, {2 * np.pi!r})"/>'
    terms = nls(0).replace("kx*kx", "(kx*kx + ky*ky)")
    return _run(_compiled(duration, f'algorithm="RK4" steps="{steps}"', terms, across), box, u)


def _run(folder: Path, box: Box, u: Any) -> tuple[Any, float]:
    np.asarray(u, complex).tofile(folder / "u.bin")
    output = _call(folder, "./nls", f"--points={box.n}", f"--length={float(box.length)!r}")
    seconds = float(output.split("seconds=")[1].split()[0])
    return np.fromfile(folder / "u.bin", complex).reshape(np.shape(u)), seconds
