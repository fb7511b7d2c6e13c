"""The nonlinear term at the nodes. These kernels serve any axis."""
