"""Made-up metals, and a writer of Wannier90's files."""

import numpy as np

from kwant_spinpump import materials

ONSITE = {"s": 3.0, "p": 10.5, "t2g": -2.7, "eg": -2.5}
NEAR = dict(
    zip(
        ("sss", "sps", "sds", "pps", "ppp", "pds", "pdp", "dds", "ddp", "ddd"),
        (-1.0, 1.5, -0.4, 2.6, 0.2, -0.5, 0.25, -0.4, 0.25, -0.05),
        strict=True,
    )
)
SHELLS = [NEAR, {key: 0.15 * value for key, value in NEAR.items()}]


def normal(structure="fcc", size=3.6, **options):
    return materials.slater_koster(structure, size, ONSITE, SHELLS, name="N", **options)


def magnet(structure="fcc", size=3.6, **options):
    shells = [{key: 1.2 * value for key, value in shell.items()} for shell in SHELLS]
    onsite = {"s": 4.5, "p": 12.5, "d": -1.6}
    return materials.slater_koster(
        structure, size, onsite, shells, splitting=2, name="F", **options
    )


def hr_text(translations, matrices, weights=None, tb_cell=None, centres=None):
    size, lines = matrices.shape[1], [" written for a test"]
    weights = np.ones(len(matrices), int) if weights is None else weights
    if tb_cell is not None:
        lines += ["".join(f"{x:22.14f}" for x in row) for row in tb_cell]
    lines += [f"{size:12}", f"{len(matrices):12}"]
    lines += ["".join(f"{w:5}" for w in weights[n : n + 15]) for n in range(0, len(weights), 15)]
    for translation, matrix in zip(translations, matrices * weights[:, None, None], strict=True):
        vector = "".join(f"{x:5}" for x in translation)
        lines += [] if tb_cell is None else ["", vector]
        for n, m in np.ndindex(size, size):
            indices, z = f"{m + 1:5}{n + 1:5}", matrix[m, n]
            lines.append(
                f"{vector}{indices}{z.real:12.6f}{z.imag:12.6f}"
                if tb_cell is None
                else f"{indices}   {z.real:15.8E} {z.imag:15.8E}"
            )
    for translation in translations if tb_cell is not None else ():
        lines += ["", "".join(f"{x:5}" for x in translation)]
        for n, m in np.ndindex(size, size):
            place = (
                np.zeros(3) if centres is None else centres[m] * (m == n and not any(translation))
            )
            lines.append(f"{m + 1:5}{n + 1:5}   " + " ".join(f"{x:15.8E} {0:15.8E}" for x in place))
    return "\n".join(lines) + "\n"


def win_text(cell, extra="", atoms=(("N", (0, 0, 0)),)):
    vectors = "\n".join(" ".join(map(repr, row)) for row in np.asarray(cell).tolist())
    listed = "\n".join(f"{name} {x} {y} {z}" for name, (x, y, z) in atoms)
    return (
        f"{extra}\nbegin unit_cell_cart\n{vectors}\nend unit_cell_cart\n"
        f"begin atoms_cart\n{listed}\nend atoms_cart\n"
    )


def as_wannier(material, folder, shift=0.0):
    """A table without spin-orbit coupling, through the files of a collinear pair."""
    prefixes = [folder / f"{material.name}{spin}" for spin in ("up", "down")]
    level = shift * material.overlap
    for prefix, sign in zip(prefixes, (1, -1), strict=True):
        matrices = material.spin_free + sign * material.exchange + level
        text = hr_text(material.translations, matrices, tb_cell=material.cell)
        prefix.with_name(f"{prefix.name}_tb.dat").write_text(text)
    return materials.from_wannier90(
        prefixes[0], down=prefixes[1], fermi_energy=shift, name=material.name
    )
