"""The waves on which any symbol is a factor: a box's modes, or the eigenvectors of J."""

from functools import lru_cache

import numpy as np

from ..._math.checks import Complexes, Reals
from ..._math.space import series
from ..._math.space.axis import Axis
from .dense import eigenvectors_of_j


@lru_cache(maxsize=8)
def _of_the_line(half: int) -> tuple[Reals, Complexes]:
    values, vectors = eigenvectors_of_j(half)
    return values, vectors.astype(complex)


def _wavenumbers(box: Axis) -> Reals:
    return 2 * np.pi * np.fft.fftfreq(box.n, box.spacing(0.0))


class Waves:
    """Its transforms act on the last two axes, y and x, of values that vanish at infinity.

    Attributes
    ----------
    k, ky
        The wavenumbers, which broadcast to [y, x].
    ramp
        The waves of the series that has the slope of the ramp between two limits.
    """

    def __init__(self, axis: Axis) -> None:
        self._axis, self._half = axis, axis.n // 2
        self.ky = _wavenumbers(axis.across)[:, None] if axis.across else np.zeros((1, 1))
        self.ramp = np.zeros((len(self.ky), axis.n), complex)
        if axis.period:
            self.k = _wavenumbers(axis)
            return
        values, self._vectors = _of_the_line(self._half)
        self.k = np.append(-values, values) / (2 * axis.scale)
        self.ramp[0] = self._of_amplitudes(series.ramp_amplitudes(axis.n))

    def _of_amplitudes(self, a: Complexes) -> Complexes:
        blocks = np.concatenate((a[..., self._half - 1 :: -1], a[..., self._half :]), axis=-1)
        return (blocks.reshape(-1, self._half) @ self._vectors).reshape(a.shape)

    def of(self, values: Complexes) -> Complexes:
        if self._axis.across:
            values = np.fft.fft(values, axis=-2, norm="forward")
        if self._axis.period:
            return np.fft.fft(values, norm="forward")
        return self._of_amplitudes(self._axis.analyse(values, np.zeros(1, complex)))

    def values(self, waves: Complexes) -> Complexes:
        if self._axis.across:
            waves = np.fft.ifft(waves, axis=-2, norm="forward")
        if self._axis.period:
            return np.fft.ifft(waves, norm="forward")
        a = (waves.reshape(-1, self._half) @ self._vectors.T).reshape(waves.shape)
        a[..., : self._half] = a[..., self._half - 1 :: -1].copy()
        return self._axis.synthesise(a)
