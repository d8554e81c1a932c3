"""A dense Floquet calculation for a chain between two leads, with overlap, holes and bias."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy.linalg import block_diag
from scipy.special import expit


@dataclass
class Lead:
    """A chain whose hopping is Hermitian. With a `spin`, `onsite` is in the rotating frame."""

    onsite: np.ndarray
    hopping: np.ndarray
    overlap: float
    shift: np.ndarray  # Of the chemical potential, as a matrix.
    spin: np.ndarray | None = None

    def solved(self, energy, frequency, temperature):
        """Σ, and Γf with each mode filled by its mean laboratory energy."""
        levels = energy * np.eye(len(self.onsite)) + (
            0 if self.spin is None else frequency * self.spin
        )
        damped = levels + 1e-13j * np.eye(len(levels))
        step = self.overlap * damped - self.hopping
        cosines, modes = np.linalg.eig(np.linalg.solve(-2 * step, damped - self.onsite))
        factors = cosines - np.sqrt(cosines - 1) * np.sqrt(cosines + 1)
        selfenergy = -step @ modes * factors @ np.linalg.inv(modes)
        width = 1j * (selfenergy - selfenergy.conj().T)
        if self.spin is None:
            shifts, modes = np.linalg.eigh(self.shift)
            return selfenergy, width @ modes * fermi(energy - shifts, temperature) @ modes.conj().T
        filled = 0
        for mode in modes.T:
            mean, source = (mode.conj() @ (levels - self.shift) @ mode).real, width @ mode
            filled += (
                fermi(mean, temperature) * np.outer(source, source.conj()) / (mode.conj() @ source)
            )
        return selfenergy, filled

    def in_sidebands(self, energies, frequency, temperature):
        if self.spin is None:
            parts = [self.solved(energy, frequency, temperature) for energy in energies]
            return np.array([block_diag(*blocks) for blocks in zip(*parts, strict=True)])
        # The energy ε joins ↑ at ε + Ω/2 to ↓ at ε − Ω/2.
        size, total = len(self.spin), 0
        up = np.eye(size) / 2 + self.spin
        for n in range(len(energies) + 1):
            place = sum(
                np.kron(np.eye(len(energies), 1, k), own)
                for k, own in ((-n, up), (1 - n, np.eye(size) - up))
            )
            total += (
                place
                @ np.array(self.solved(energies[0] + (n - 0.5) * frequency, frequency, temperature))
                @ place.T
            )
        return total


def fermi(energy, temperature):
    return expit(-energy / temperature) if temperature else 1.0 * (energy < 0)


def dc_currents(hamiltonian, overlap, leads, operators, frequency, temperature, cutoff):
    """Of `operators` into the right lead, at the Fermi energy 0. `hamiltonian` takes the phase."""
    harmonics = np.fft.ifft([hamiltonian(tau) for tau in 2 * np.pi * np.arange(64) / 64], axis=0)
    sidebands, size = np.arange(-cutoff, cutoff + 1), len(leads[0].onsite)
    floquet = np.block([[harmonics[n - m] for m in sidebands] for n in sidebands])
    contacts = [
        (len(overlap) * (sidebands + cutoff)[:, None] + start + np.arange(size)).ravel()
        for start in (0, len(overlap) - size)
    ]
    middle, total = slice(cutoff * size, (cutoff + 1) * size), 0
    steps = np.concatenate([np.linalg.eigvalsh(lead.shift) for lead in leads])
    bounds, order = np.unique(np.add.outer(steps, sidebands * frequency)), 3
    if temperature:
        bounds, order = (
            np.linspace(bounds[0] - 20 * temperature, bounds[-1] + 20.1 * temperature, 12),
            15,
        )
    for low, high in pairwise(bounds):
        for node, weight in zip(*leggauss(order), strict=True):
            energies = low + (high - low) * (1 + node) / 2 + sidebands * frequency
            matrix = np.kron(np.diag(energies), overlap) - floquet
            solved = [lead.in_sidebands(energies, frequency, temperature) for lead in leads]
            for contact, (selfenergy, _) in zip(contacts, solved, strict=True):
                matrix[np.ix_(contact, contact)] -= selfenergy
            green = np.linalg.solve(matrix.T, np.eye(len(matrix))[:, contacts[1][middle]]).T
            full = sum(
                green[:, c] @ filled @ green[:, c].conj().T
                for c, (_, filled) in zip(contacts, solved, strict=True)
            )
            # Tr[O (S f S† − f)], with S = 1 − iW†GW.
            selfenergy, filled = solved[1][:, middle, middle]
            flow = (
                1j * (selfenergy - selfenergy.conj().T) @ full
                - 2j * green[:, contacts[1][middle]] @ filled
            )
            total += (
                weight * (high - low) / (4 * np.pi) * np.einsum("oij,ji->o", operators, flow).real
            )
    return total
