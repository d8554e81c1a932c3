"""python -m benchmarks [row ...]"""

import sys

import kwant
import numpy as np
import threadpoolctl

from . import hybrids, laboratory, materials, published, scale, speed, studies
from .measure import quietly

ROWS = {
    row.__name__: row
    for row in (
        speed.strips,
        speed.dense_rate,
        speed.floquet,
        speed.chain,
        speed.graphene,
        speed.wire,
        speed.sea,
        laboratory.film,
        laboratory.warm,
        laboratory.warm_film,
        laboratory.warm_map,
        laboratory.film_stiffness,
        laboratory.edge,
        laboratory.wide_leads,
        laboratory.sweep,
        laboratory.warm_sweep,
        laboratory.zone,
        hybrids.torkance,
        hybrids.line,
        hybrids.response,
        hybrids.sites,
        hybrids.nambu,
        materials.interface,
        materials.supercell,
        scale.length,
        scale.maps,
        scale.workers,
        studies.dispatch,
        published.interfaces,
        published.permalloy,
        published.platinum,
    )
}

# What OpenBLAS falls back to on a processor that is newer than itself.
GENERIC_KERNELS = "Prescott", "Katmai"


def describe_peer():
    """Say which solver and BLAS Kwant has, and warn unless it is at its best."""
    solver = kwant.solvers.default.smodule.__name__.rpartition(".")[2]
    print(f"Kwant {kwant.__version__} with the solver '{solver}', NumPy {np.__version__}")
    if solver != "mumps":
        print("Kwant lacks MUMPS here, so the ratios are not comparable with docs/benchmarks.md.")
        return
    # The wheels of NumPy and SciPy bring their own, which MUMPS does not use.
    libraries = [
        library
        for library in threadpoolctl.threadpool_info()
        if library["user_api"] == "blas" and "site-packages" not in library["filepath"]
    ]
    if not libraries:
        print("MUMPS has no optimized BLAS here, so Kwant is not at its best. Install OpenBLAS.")
    for library in libraries:
        kernels = library.get("architecture", "this processor")
        print(f"MUMPS on {library['internal_api']} {library['version']}, for {kernels}")
        if kernels in GENERIC_KERNELS:
            print("Those kernels are slow, so Kwant is not at its best. Set OPENBLAS_CORETYPE.")


if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - ROWS.keys():
        sys.exit(f"Unknown rows {sorted(unknown)}. Choose among {list(ROWS)}.")
    describe_peer()
    with threadpoolctl.threadpool_limits(1):
        for name in sys.argv[1:] or ROWS:
            quietly(ROWS[name])
