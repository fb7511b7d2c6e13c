"""Floor 5: steady waves, their spectra, the linearised flow, and scattering."""
