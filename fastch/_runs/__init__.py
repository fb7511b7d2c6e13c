"""Floor 6: stored runs and sweeps, which join a case, the driver, a store and the plots."""
