"""Floor 0: the FFTW binding, the SIMD type and the compiled kernels."""
