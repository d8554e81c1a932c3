"""Scattering states to first order in the velocity of the magnet."""
