"""Tolerances that several modules share. Energies are in units of the typical hopping."""

import numpy as np

EPSILON = float(np.finfo(float).eps)
# Added to a divisor that may be exactly 0.
TINY = 1e-300
# Relative size below which a number is taken for the rounding of a few hundred operations.
ROUNDING = 1e-13
# The same for a difference that ought to vanish, such as a commutator or H − H†.
RESIDUE = 10 * ROUNDING
# Relative size of a mismatch that no rounding explains, and that no user intends.
MISMATCH = 1e-9
# As a share of one open channel. An amplitude that a symmetry forbids is still about 1e-11.
NEGLIGIBLE = 1e-19
# A relative error below this that refinement does not lower is amplified rounding.
STALLED = 1e-5
# Energies closer than this are a few floating-point numbers apart.
ENERGY_RESOLUTION = 1e-14
# A narrower level counts as a bound state, since rounding blurs its shape.
NARROWEST_LEVEL = 1e-12
# A self-energy or a Green's function beyond this sits on a pole, and has lost half its digits.
ON_A_POLE = 1e9
