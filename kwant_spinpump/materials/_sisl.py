"""Materials from sisl, which reads SIESTA and many other codes."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._arrays import Array, adjoint, largest
from .._checks import optional, real_number
from .._tolerances import ROUNDING
from . import _spin
from ._material import Material
from ._terms import OVERLAP, collinear

_NOT_HERMITIAN = 1e-3  # HSX files may hold single precision.


def from_sisl(hamiltonian: Any, *, fermi_energy: float = 0, name: str | None = None) -> Material:
    """A material from a `sisl.Hamiltonian`, with its overlap matrix.

    Parameters
    ----------
    hamiltonian : sisl.Hamiltonian
        Without spin, polarized, non-collinear, or with spin-orbit coupling.
    fermi_energy : float
        In eV. sisl moves it to 0 as it reads SIESTA's files, except for old HSX files.
    name : str, optional

    Returns
    -------
    Material

    Raises
    ------
    TypeError
        If `hamiltonian` is none.
    ValueError
        If it is in Nambu space, or is not Hermitian.
    """
    if not isinstance(hamiltonian, optional("sisl", "sisl").Hamiltonian):
        raise TypeError(
            "Expected a sisl.Hamiltonian, such as sisl.get_sile(path).read_hamiltonian()."
        )
    geometry, spin = hamiltonian.geometry, hamiltonian.spin
    if getattr(spin, "is_nambu", False):
        raise ValueError("A material cannot be in Nambu space. Use the electrons' Hamiltonian.")
    counts = np.array(geometry.nsc)
    translations = np.indices(counts.tolist()).reshape(3, -1).T - counts // 2

    def real_space(bloch: Any, **options: int) -> Array:
        """The storage of spin differs between versions of sisl, and H(k) does not."""
        samples = [
            bloch(k / counts, format="array", dtype=complex, **options) for k in translations
        ]
        phases = np.exp(-2j * np.pi * translations @ (translations / counts).T) / len(translations)
        matrices = np.tensordot(phases, samples, 1)
        if (fault := largest(matrices - adjoint(matrices[::-1]))) > _NOT_HERMITIAN:
            raise ValueError(
                f"The Hamiltonian is not Hermitian, by {fault:.2g}. Set each hopping both ways, "
                "and check that nsc holds them all."
            )
        parts = ((matrices + adjoint(matrices[::-1])) / 2).view(float)
        return np.where(np.abs(parts) > ROUNDING * largest(parts), parts, 0).view(complex)

    overlap, axis, info = real_space(hamiltonian.Sk), np.eye(3)[2], dict[str, Any]()
    shift, norbs = real_number(fermi_energy, "fermi_energy") * overlap, np.array(geometry.orbitals)
    if overlap.shape[1] > geometry.no:
        parts, overlap = (
            _spin.by_spin(real_space(hamiltonian.Hk) - shift, "interleaved"),
            overlap[:, ::2, ::2],
        )
        terms, axis, info["unseparated share"] = _spin.separated(parts)
    elif spin.is_polarized:
        terms = _spin.collinear_pair(*(real_space(hamiltonian.Hk, spin=n) - shift for n in (0, 1)))
    else:
        terms = collinear(*[real_space(hamiltonian.Hk) - shift] * 2)
    terms[:, OVERLAP] = overlap
    used, species = terms.any((1, 2, 3)), tuple(atom.symbol for atom in geometry.atoms)
    material = Material(
        name or "".join(dict.fromkeys(species)),
        np.array(geometry.cell),
        np.array(geometry.xyz),
        species,
        norbs,
        translations[used],
        terms[used],
        axis,
        tuple(info.items()),
    )
    return _spin.with_majority_up(material)
