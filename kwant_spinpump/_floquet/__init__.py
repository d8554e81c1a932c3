"""Scattering states and Green's functions with sidebands, at any frequency."""
