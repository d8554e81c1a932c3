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
        laboratory.film_stiffness,
        laboratory.edge,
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

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - ROWS.keys():
        sys.exit(f"Unknown rows {sorted(unknown)}. Choose among {list(ROWS)}.")
    solver = kwant.solvers.default.smodule.__name__.rpartition(".")[2]
    print(f"Kwant {kwant.__version__} with the solver '{solver}', NumPy {np.__version__}")
    if solver != "mumps":
        print("Kwant lacks MUMPS here, so the ratios are not comparable with docs/benchmarks.md.")
    if solver == "mumps" and not any(
        "site-packages" not in pool["filepath"]
        for pool in threadpoolctl.threadpool_info()
        if pool["user_api"] == "blas"
    ):
        print("MUMPS has no optimized BLAS here, so Kwant is not at its best. Install OpenBLAS.")
    with threadpoolctl.threadpool_limits(1):
        for name in sys.argv[1:] or ROWS:
            quietly(ROWS[name])
