"""The second step toward the built-in metals: two-centre tables that fit their bands.

    python tools/fit_metals.py FOLDER

FOLDER holds what metal_bands.py wrote. Only eigenvalues are fitted, and no conductance or damping.
"""

import json
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.optimize import least_squares
from scipy.special import expit

from kwant_spinpump import materials
from kwant_spinpump.materials._table import Table, lattice_points
from kwant_spinpump.materials._terms import with_spin
from kwant_spinpump.materials._two_centre import INTEGRALS, bond_matrices

LEVELS = {"s": [0], "p": [1, 2, 3], "t2g": [5, 6, 8], "eg": [4, 7]}
SHELLS = {"fcc": 2, "bcc": 3}
# Bands alone do not fix the orbitals, so the fit starts from, and is weakly tied to, one guess for
# all metals. That keeps their integrals alike enough for the mean on a mixed bond. It is for a
# distance of 2.55 Å, with the d terms for a d band that is 3 eV wide.
GUESS = np.array([-1.0, 1.45, -0.42, 2.4, 0.0, -0.55, 0.22, -0.38, 0.22, -0.04])
D_ORBITALS = np.array([0, 0, 1, 0, 0, 1, 1, 2, 2, 2])
TIE = 0.004


def weights(bands):
    """Strongest at the Fermi level. Beyond the sixth, bands count little: they are not spd."""
    near = 1 / (1 + (bands / 0.7) ** 2)
    weight = np.where(bands < 0, 0.12 + near, 0.12 / (1 + (bands / 4) ** 4) + near)
    return weight * (np.arange(9) < 6)


def design(data, lattice_constant):
    """H(k) for a unit of each level and of each integral, and the shells' distances."""
    structure = str(data["structure"])
    table = Table(
        structure, lattice_constant, np.zeros((2, 9)), np.zeros((2, SHELLS[structure], 10))
    )
    vectors = lattice_points(table.geometry[0], table.radius) @ table.geometry[0]
    momenta = data["momenta"]
    columns = [
        np.diag(np.isin(range(9), own)) * np.ones((len(momenta), 1, 1)) for own in LEVELS.values()
    ]
    for distance in table.distances[:-1]:
        shell = vectors[np.isclose(np.linalg.norm(vectors, axis=1), distance)]
        columns += list(
            np.einsum("kb,bimn->ikmn", np.exp(1j * momenta @ shell.T), bond_matrices(shell))
        )
    return np.array(columns), table


def fit(columns, fixed, bands, shares, start, tie):
    weight = weights(bands) * np.sqrt(shares)[:, None]

    def residuals(x):
        levels = np.linalg.eigvalsh(fixed + np.tensordot(x, columns, 1))
        return np.r_[((levels - bands) * weight).ravel(), tie * (x - start)]

    def jacobian(x):
        states = np.linalg.eigh(fixed + np.tensordot(x, columns, 1))[1]
        slopes = (states.conj() * (columns @ states)).sum(2).real * weight
        return np.vstack([slopes.reshape(len(x), -1).T, np.diag(tie * np.ones(len(x)))])

    x = least_squares(residuals, start, jacobian).x
    return x, np.linalg.eigvalsh(fixed + np.tensordot(x, columns, 1))


def first_guess(bands, table):
    width, nearest = bands[:, 4].max() - bands[:, 1].min(), table.distances[0]
    first = (
        GUESS
        * np.where(D_ORBITALS == 2, 1, (2.55 / nearest) ** 2)
        * (width / 3.3) ** (D_ORBITALS / 2)
    )
    decay = np.where(D_ORBITALS == 2, 5.5, 4.5)
    shells = [first * (nearest / d) ** decay * (d < 1.5 * nearest) for d in table.distances[:-1]]
    counts = {"fcc": [12, 6], "bcc": [8, 6, 12]}[table.structure]
    s = bands[0, 0] - sum(count * shell[0] for count, shell in zip(counts, shells, strict=True))
    d = bands[:, 1:5].mean()
    return np.r_[s, s + 8, d, d, *shells]


def spin_orbit(data, table):
    """ξ of p and d, from how far the coupling shifts the lowest twelve bands."""
    translations, terms = table.bulk()
    phases = np.exp(1j * data["soc_momenta"] @ (translations @ table.geometry[0]).T)
    plain = with_spin(np.tensordot(phases, terms, 1), np.eye(3)[2])
    units = [replace(table, coupling=pair).on_site() for pair in ((1, 0), (0, 1))]
    units = np.array([with_spin(unit - table.on_site(), np.zeros(3)) for unit in units])
    levels = np.linalg.eigvalsh(plain)[:, :12]

    def residuals(coupling):
        shifts = np.linalg.eigvalsh(plain + np.tensordot(coupling, units, 1))[:, :12] - levels
        return ((shifts - data["soc_shifts"][:, :12]) * (levels < 4)).ravel()

    return least_squares(residuals, [0.1, 0.1], bounds=(0, 3)).x


def fit_metal(folder, name):
    data, squeezed = (np.load(folder / f"{name}-{scale}.npz") for scale in (1.0, 0.97))
    size, shares = float(data["lattice_constant"]), data["weights"]
    (columns, table), (close, close_table) = design(data, size), design(squeezed, 0.97 * size)
    # The two spins start from their common fit, and are tied to it.
    start = first_guess(mean := data["bands"].mean(0), table)
    common = fit(columns, 0, mean, shares, start, TIE)[0]
    spins, solutions, fitted = [], [], []
    for bands, close_bands in zip(data["bands"], squeezed["bands"], strict=True):
        x, levels = common, np.linalg.eigvalsh(np.tensordot(common, columns, 1))
        if len(data["bands"]) == 2:
            shifted = common + np.r_[0, 0, 1, 1, 0 * common[4:]] * (bands - mean)[:, 1:5].mean()
            x, levels = fit(columns, 0, bands, shares, shifted, 10 * TIE)
        own = replace(table, integrals=np.array([x[4:].reshape(-1, 10)] * 2))
        law = own.integrals_at(table.distances[:-1], close_table.distances[:-1])[0].ravel()
        fixed = np.tensordot(law, close[4:], 1)
        moved = fit(close[:4], fixed, close_bands, squeezed["weights"], x[:4], TIE)[0]
        spins.append(
            {
                "onsite": named(LEVELS, x[:4]),
                "onsite_slopes": named(LEVELS, (moved - x[:4]) / np.log(0.97)),
                "shells": [named(INTEGRALS, shell) for shell in x[4:].reshape(-1, 10)],
            }
        )
        solutions.append(x)
        fitted.append(levels)
    both = np.array([solutions[0], solutions[-1]])
    levels = both[:, :4] @ [np.isin(range(9), own) for own in LEVELS.values()]
    table = replace(table, levels=levels, integrals=both[:, 4:].reshape(2, -1, 10))

    def rms(chosen):
        weight = shares[:, None] * chosen
        return round(
            float(np.sqrt(np.sum(weight * (fitted - data["bands"]) ** 2) / weight.sum())), 4
        )

    electrons = (shares[:, None] * expit(-np.array(fitted) / 0.05)).sum((1, 2))
    return {
        "structure": table.structure,
        "lattice_constant": round(size, 4),
        "spins": spins,
        "spin_orbit": named("pd", spin_orbit(data, table)),
        "info": {
            "method": str(data["method"]),
            "moment in DFT [μB]": round(abs(float(data["moment"])), 3),
            "moment of the table [μB]": round(float(electrons[0] - electrons[-1]), 3),
            "rms error within 1 eV [eV]": rms(np.abs(data["bands"]) < 1),
            "rms error of filled bands [eV]": rms(data["bands"] < 0),
        },
    }


def named(keys, values):
    return {key: round(float(value), 5) for key, value in zip(keys, values, strict=True)}


if __name__ == "__main__":
    folder, tables = Path(sys.argv[1]), {}
    for name in sorted(path.name.partition("-")[0] for path in folder.glob("*-1.0.npz")):
        tables[name] = fit_metal(folder, name)
        print(name, list(tables[name]["info"].values())[1:], tables[name]["spin_orbit"], flush=True)
    text = json.dumps(tables, indent=1, ensure_ascii=False) + "\n"
    Path(materials.__file__).with_name("metals.json").write_text(text, encoding="utf-8")
