"""From states or a density matrix to currents, spin and torque: docs/theory.md."""
