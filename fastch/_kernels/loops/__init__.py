"""The compiled loops over steps, which reach all other kernels through their records."""
