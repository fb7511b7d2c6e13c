"""Floor 3: the controllers. Each is a value that takes measurements and returns a decision.

None sees a PDE, a basis or an integrator. docs/design.md states the algorithm that they make up.
"""
