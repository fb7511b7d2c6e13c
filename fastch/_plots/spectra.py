"""The power spectrum of one field in decibels, over the wavenumbers at which it shows."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._driver.results.solution import Solution, fields_of, frames_of
from .._math.checks import Reals
from .._math.space.axis import Axis
from .._math.space.field import Field
from .._math.space.shapes import magnitude
from .planes import across_of

_DEPTH_DB, _DEEPEST_DB = 80.0, 160.0  # shown below the strongest wave; and at most, below a mean
_WAVENUMBERS_DRAWN, _FEWEST_MODES = 400, 4  # across a picture; and at least, on each side
_FRAMES_PROBED, _MARGIN_OF_K = 12, 0.05  # for the range of k, which is widened by this share
_MOST_SUMMED = 2**21  # modes of all frames on the line, where each is summed for every k
_SPREADS = np.sinh(np.linspace(-5, 5, 160))  # from the mean k of a frame: where it is probed


class Spectra(NamedTuple):
    """`decibels` are by [frame, k]. They are 0 at the highest value, and shown down to `floor`."""

    frames: list[int]
    k: Reals
    decibels: Reals
    floor: float


def _power(field: Field, k: Reals) -> Reals:
    """Its mean over any y."""
    return (np.abs(field.axis.fourier(field.a, field.jump, k)) ** 2).mean(axis=(0, 1))


def _probes(field: Field) -> Reals:
    """They follow the carrier, beside which a spectrum may be narrow."""
    a = field.gauged
    mean = np.vdot(a, field.axis.slope(a)).real / (np.vdot(a, a).real or 1.0)
    spread = math.sqrt(max(field.wavenumber() ** 2 - mean**2, 0.0))
    return mean + (spread or 1 / field.axis.scale) * _SPREADS


def _on_the_line(fields: Sequence[Field], real: bool) -> tuple[Reals, Reals, float]:
    picks = np.unique(np.linspace(0, len(fields) - 1, _FRAMES_PROBED).round().astype(int))
    k = np.array([_probes(fields[i]) for i in picks])
    power = np.array([_power(fields[i], each) for i, each in zip(picks, k, strict=True)])
    seen = k[power >= power.max() * 10 ** (-_DEPTH_DB / 10)]
    margin = _MARGIN_OF_K * (np.ptp(seen) or np.ptp(k))
    edges = np.linspace(0 if real else seen.min() - margin, seen.max() + margin, _WAVENUMBERS_DRAWN)
    k = (edges[1:] + edges[:-1]) / 2
    # Nearer to k = 0 than its neighbours are, a step's pole would outshine all else.
    k += (k[1] - k[0]) / 2 - k[0] % (k[1] - k[0])
    power = np.array([_power(field, k) for field in fields])
    return k, power, power.max()


def _in_a_box(fields: Sequence[Field], real: bool) -> tuple[Reals, Reals, float]:
    """At the modes. Where those are too many to draw, neighbours are averaged."""
    half, unit = max(field.axis.n for field in fields) // 2, 2 * math.pi / fields[0].axis.mode_norm
    modes: Any = np.arange(0 if real else -half, half + 1)
    highest = np.zeros(len(modes))
    for field in fields:
        np.maximum(highest, _power(field, unit * modes), out=highest)
    strongest = max(
        highest[modes != 0].max(), highest.max() * 10 ** ((_DEPTH_DB - _DEEPEST_DB) / 10)
    )
    seen = modes[highest >= strongest * 10 ** (-_DEPTH_DB / 10)]
    margin = max(_FEWEST_MODES, _MARGIN_OF_K * np.ptp(seen))
    k = unit * modes[(modes >= seen.min() - margin) & (modes <= seen.max() + margin)]
    firsts = np.arange(0, len(k), math.ceil(len(k) / _WAVENUMBERS_DRAWN))

    def averaged(values: Reals) -> Any:
        return np.add.reduceat(values, firsts) / np.diff(firsts, append=len(k))

    return averaged(k), np.array([averaged(_power(field, k)) for field in fields]), strongest


def _shown_modes(power: Reals, least: float) -> Any:
    """The first in each group, of those along the last axis that show; and the end of the last."""
    seen = np.flatnonzero(power.max(axis=0) >= least)
    margin = max(_FEWEST_MODES, round(_MARGIN_OF_K * np.ptp(seen)))
    first, end = max(seen[0] - margin, 0), min(seen[-1] + margin + 1, power.shape[-1])
    return np.append(np.arange(first, end, math.ceil((end - first) / _WAVENUMBERS_DRAWN)), end)


def _beside_the_step(field: Field) -> Field:
    """The part that varies with y, where the pole of a step would narrow the range of k."""
    varying = field.a - field.a.mean(axis=1, keepdims=True)
    shows = magnitude(varying) > 10 ** (-_DEPTH_DB / 20) * magnitude(field.jump) > 0
    return field._replace(a=varying, jump=0 * field.jump) if shows else field


def plane_spectrum(field: Field) -> tuple[Reals, Reals, Reals, float]:
    """kx, ky, decibels by [ky, kx], and their floor. Of too many modes, the strongest show."""
    across = across_of(field)
    if field.axis.period:
        kx, modes = _wavenumbers(field.axis), field.modes_across[0]
    else:
        kx = _on_the_line([_beside_the_step(field)], real=False)[0]
        modes = across.analyse(field.axis.fourier(field.a, field.jump, kx)[0].T, 0 * field.jump[0])
    power, ks = np.abs(modes) ** 2, []
    top = power.max() or 1.0
    least = power.max() * 10 ** (-_DEPTH_DB / 10)
    for k in (_wavenumbers(across), kx):
        edges = _shown_modes(power, least)
        power = np.maximum.reduceat(power[:, : edges[-1]], edges[:-1], axis=1).T
        ks.append((k[edges[:-1]] + k[edges[1:] - 1]) / 2)
    decibels = 10 * np.log10(np.maximum(power.T / top, 10 ** (-_DEEPEST_DB / 10)))
    return ks[1], ks[0], decibels, -_DEPTH_DB


def _wavenumbers(axis: Axis) -> Any:
    assert axis.period is not None
    return (np.arange(axis.n) - axis.n // 2) * (2 * math.pi / (axis.period[1] - axis.period[0]))


def spectra_of(solution: Solution, needed: Iterable[int]) -> Spectra:
    """That of `Solution.fourier`, in the `needed` frames and as many others as are cheap.

    A real field's is even, and is given for k >= 0 alone.
    """
    fields = [frame.field for frame in frames_of(solution)]
    summed = sum(field.axis.n for field in fields if not field.axis.period)
    frames = sorted({*needed, *range(0, len(fields), 1 + summed // _MOST_SUMMED)})
    fields = [fields[i] for i in frames]
    sample = _in_a_box if fields[0].axis.period else _on_the_line
    k, power, strongest = sample(fields, fields_of(solution).real)
    top = power.max() or 1.0
    floor = 10 * math.log10(min(strongest / top, 1.0) or 1.0) - _DEPTH_DB
    # A curve that ends below the floor leaves the picture, and does not run along its edge.
    decibels = 10 * np.log10(np.maximum(power / top, 10 ** (floor / 10 - 1)))
    return Spectra(frames, k, decibels, floor)
