"""Floor 4: case files, storage, checkpoints, exports and sweeps."""
