"""The first step toward the built-in metals: their bands by GPAW, as one file for each.

python tools/metal_bands.py FOLDER [metal ...]
"""

import sys
from pathlib import Path

import gpaw
import numpy as np
from ase.build import bulk
from gpaw.spinorbit import soc_eigenstates

# The structure, the measured lattice constant in Å, valence electrons, and a first moment.
METALS = {
    "Cu": ("fcc", 3.615, 11, 0),
    "Co": ("fcc", 3.549, 9, 1.7),
    "Au": ("fcc", 4.078, 11, 0),
    "Fe": ("bcc", 2.866, 8, 2.3),
    "Ni": ("fcc", 3.524, 10, 0.7),
    "Pt": ("fcc", 3.923, 10, 0),
    "Cr": ("bcc", 2.884, 6, 0),
    "Ag": ("fcc", 4.086, 11, 0),
    "Pd": ("fcc", 3.891, 10, 0),
}
SCALES = (1.0, 0.97)  # The second lattice constant shows how the levels move under strain.
CUTOFF, GRID, SMEARING, BANDS = 600, 20, 0.05, 9
METHOD = (
    f"GPAW {gpaw.__version__}, LDA, scalar-relativistic PAW, plane waves to {CUTOFF} eV, "
    f"{GRID}³ momenta, Fermi smearing of {SMEARING} eV"
)


def solve(name, scale):
    structure, lattice_constant, electrons, moment = METALS[name]
    atoms = bulk(name, structure, a=scale * lattice_constant)
    atoms.set_initial_magnetic_moments([moment])
    semicore = (gpaw.setup.create_setup(name, "LDA").Nv - electrons) // 2
    atoms.calc = calc = gpaw.GPAW(
        mode=gpaw.PW(CUTOFF),
        xc="LDA",
        kpts={"size": (GRID,) * 3, "gamma": True},
        occupations=gpaw.FermiDirac(SMEARING),
        nbands=semicore + BANDS + 4,
        convergence={"bands": semicore + BANDS, "eigenstates": 1e-6},
        txt=None,
    )
    atoms.get_potential_energy()
    momenta, spins = calc.get_ibz_k_points(), range(calc.get_number_of_spins())
    valence = slice(semicore, semicore + BANDS)
    bands = np.array([[calc.get_eigenvalues(k, s) for k in range(len(momenta))] for s in spins])
    result = {
        "method": METHOD,
        "structure": structure,
        "lattice_constant": scale * lattice_constant,
        "electrons": electrons,
        "moment": atoms.get_magnetic_moment(),
        "momenta": momenta @ atoms.cell.reciprocal() * 2 * np.pi,
        "weights": calc.get_k_point_weights(),
        "bands": bands[:, :, valence] - calc.get_fermi_level(),
    }
    if scale == 1:
        coarse = calc.fixed_density(kpts={"size": (6, 6, 6), "gamma": True}, txt=None)
        valence = slice(2 * semicore, 2 * (semicore + BANDS))
        coupled, plain = (soc_eigenstates(coarse, scale=x, zora=True).eigenvalues() for x in (1, 0))
        result["soc_momenta"] = coarse.get_bz_k_points() @ atoms.cell.reciprocal() * 2 * np.pi
        result["soc_shifts"] = (coupled - plain)[:, valence]
    return result


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    folder.mkdir(parents=True, exist_ok=True)
    for name in sys.argv[2:] or METALS:
        for scale in SCALES:
            if not (path := folder / f"{name}-{scale}.npz").exists():
                np.savez(path, **(result := solve(name, scale)))
                print(name, scale, f"moment {result['moment']:.3f}", flush=True)
