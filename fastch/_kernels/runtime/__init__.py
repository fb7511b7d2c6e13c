"""What every kernel stands on: compilation, raw memory, SIMD, the shared records and FFTW."""
