"""The formulas of docs/theory.md. Energies are multiples of the device unit."""
