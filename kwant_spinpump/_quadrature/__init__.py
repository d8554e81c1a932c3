"""Integrals of smooth functions times Fermi functions, with their errors."""
