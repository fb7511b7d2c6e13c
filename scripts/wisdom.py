"""Measure the FFT plans that ship with the package, and rewrite fastch/_kernels/runtime/wisdom.txt.

Usage: python -m scripts.wisdom. It takes about four minutes on a quiet machine. Do it when pyFFTW's
wheels move to another build of FFTW, which rejects the old file.
"""

import ctypes
import hashlib

from fastch._kernels.loops.plane import COLUMNS_AT_ONCE
from fastch._kernels.runtime import fftw
from fastch._math.space.sizes import friendly, friendly_across

PATIENT, MEASURE = 32, 0
ROUND_SIZES = (100, 200, 400, 500, 600, 800, 1000, 2000, 3000, 4000, 5000, 8000, 10000)


def main() -> None:
    library = fftw.direct_library()
    library.fftw_forget_wisdom()
    small = {friendly(n) for n in range(48, 2**15, 16)}
    sizes = {*small, *ROUND_SIZES, *(2**k for k in range(16, 21))}
    for n in sorted(sizes | {n // 2 for n in sizes}):  # real and even fields take half
        patient = n <= 4096 or (n <= 2**16 and n.bit_count() == 1)
        fftw.DirectPlans(library, n, PATIENT if patient else MEASURE)
        print(n, flush=True)
    for n in sorted({8, 24, 48, *map(friendly_across, range(12, 4097, 4))}):  # in y
        patient = n <= 1024 and n.bit_count() == 1
        fftw.DirectPlans(library, n, PATIENT if patient else MEASURE, COLUMNS_AT_ONCE)
    library.fftw_export_wisdom_to_string.restype = ctypes.c_char_p
    wisdom = library.fftw_export_wisdom_to_string()
    fftw.WISDOM.write_bytes(hashlib.sha256(wisdom).hexdigest().encode() + b"\n" + wisdom)


if __name__ == "__main__":
    main()
