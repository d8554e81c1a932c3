"""Sums of observables over energies, instants and sidebands, each to its tolerance."""
