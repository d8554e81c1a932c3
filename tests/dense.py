"""A plain dense Floquet inverse, straight from the formulas of docs/theory.md."""

import numpy as np
from numpy.polynomial.legendre import leggauss
from systems import PAULI, s0

OPERATORS = np.array([s0, *PAULI / 2])


def strip_selfenergy(width, energy):
    """Of a clean square lead with the hopping −1, for Im E ≥ 0."""
    k = np.pi * np.arange(1, width + 1) / (width + 1)
    modes = np.sqrt(2 / (width + 1)) * np.sin(np.outer(np.arange(1, width + 1), k))
    x = energy + 2 * np.cos(k) + 0j
    return np.kron(modes * (x - np.sqrt(x - 2) * np.sqrt(x + 2)) / 2 @ modes.T, s0)


def path(cone, tau, aspect=1, phase=0):
    x, y = np.sin(cone) * np.cos(tau + phase), aspect * np.sin(cone) * np.sin(tau + phase)
    return np.array([x, y, np.sign(np.cos(cone)) * np.sqrt(1 - x * x - y * y)])


class DenseFloquet:
    """`hamiltonian(τ)` is a dense matrix, and all leads of `syst` are clean square ones."""

    def __init__(self, syst, hamiltonian, frequency, reach):
        self.frequency, self.reach = frequency, reach
        self.sidebands = np.arange(-reach, reach + 1)
        self.contacts = [(2 * sites[:, None] + [0, 1]).ravel() for sites in syst.lead_interfaces]
        samples = [hamiltonian(tau) for tau in 2 * np.pi * np.arange(128) / 128]
        self.harmonics = np.fft.ifft(samples, axis=0)
        self.size = len(samples[0])
        self.matrix = np.block(
            [[self.harmonics[n - m] for m in self.sidebands] for n in self.sidebands]
        )

    def selfenergy(self, lead, energy):
        matrix, contact = np.zeros((self.size, self.size), complex), self.contacts[lead]
        matrix[np.ix_(contact, contact)] = strip_selfenergy(len(contact) // 2, energy)
        return matrix

    def width(self, lead, energy):
        return 1j * (self.selfenergy(lead, energy) - self.selfenergy(lead, energy).conj().T)

    def green(self, energy):
        """G[n, m], with negative sidebands counted from the end."""
        count, inverse = len(self.sidebands), -self.matrix
        for index, level in enumerate(energy + self.sidebands * self.frequency):
            block = slice(index * self.size, (index + 1) * self.size)
            leads = sum(self.selfenergy(lead, level) for lead in range(len(self.contacts)))
            inverse[block, block] += level * np.eye(self.size) - leads
        green = np.linalg.inv(inverse).reshape(count, self.size, count, self.size).swapaxes(1, 2)
        return np.roll(green, -self.reach, (0, 1))

    def terms(self, fermi_energy, nodes=5, spread=None):
        """Each node's energy, its weight with 1/2π, G, and f_n at zero temperature."""
        spread = spread or self.reach
        for start in range(-spread, spread):
            for x, weight in zip(*leggauss(nodes), strict=True):
                energy = fermi_energy + (start + (1 + x) / 2) * self.frequency
                filled = {
                    n: float(energy + n * self.frequency < fermi_energy) for n in self.sidebands
                }
                yield energy, weight * abs(self.frequency) / (4 * np.pi), self.green(energy), filled

    def currents(self, fermi_energy, **options):
        """dc currents (lead, 4)."""
        leads, total = range(len(self.contacts)), 0
        operators = np.kron(np.eye(self.size // 2)[None], OPERATORS)
        for energy, weight, green, f in self.terms(fermi_energy, **options):
            rho = sum(
                (f[n] - f[0])
                * green[0, n]
                @ self.width(b, energy + n * self.frequency)
                @ green[0, n].conj().T
                for n in self.sidebands
                for b in leads
            )
            total += (
                weight
                * np.array(
                    [np.einsum("oij,ji->o", operators, self.width(a, energy) @ rho) for a in leads]
                ).real
            )
        return total

    def surface(self, fermi_energy, k, **options):
        """Harmonic k of the pumped density matrix."""
        leads, total = range(len(self.contacts)), 0
        for energy, weight, green, f in self.terms(fermi_energy, **options):
            for n in self.sidebands:
                width = sum(self.width(b, energy + n * self.frequency) for b in leads)
                total += (
                    weight * (f[n] - (f[0] + f[k]) / 2) * green[k, n] @ width @ green[0, n].conj().T
                )
        return total
