"""The response to small and slow motion: mixing conductance and damping."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._common import Array
from .._device.orbitals import along
from .._leads.static import channel_spin
from .._solvers.quadrature import Values
from .accuracy import NEGLIGIBLE, Request, by_row
from .average import FermiAverage
from .frozen import Frozen, traces
from .model import Model
from .network import CHEAPER_DEVICE, Network


def linear_response(
    model: Model,
    energies: Array,
    request: Request,
    *,
    mixing: Sequence[int] = (),
    damping: bool = False,
) -> tuple[Array, Array]:
    """g↑↓ of the leads `mixing`, (energy, lead), and if asked for, the tensor D, (energy, 3, 3)."""
    network, device = Network(model), model.device
    frame, rest = device.frame, np.array([[0], [0], [1.0]])
    # m moves toward x' by a turn about y', and toward y' by a turn about −x'.
    moves = [
        (
            network.drive_matrix(device.drive.change(rest, velocity[:, None])[1]),
            {n: along(turn / 2, lead.contact.pauli) for n, lead in device.precessing.items()},
        )
        for velocity, turn in zip(np.eye(3)[:2], (frame[1], -frame[0]), strict=True)
    ]

    leads = range(len(model.leads)) if damping else mixing

    def evaluate(energies: Array) -> tuple[Values, Array]:
        surfaces = [lead.surface(energies) for lead in model.leads]
        frozen = Frozen(network, network.eliminate(energies), surfaces)
        forces = [frozen.force(*move) for move in moves]
        g = np.zeros((len(energies), 1, len(mixing)), complex)
        tensor = np.zeros((len(energies), 1, 2, 2))
        for lead in leads:
            smatrix = frozen.smatrix(lead)
            emitted = frozen.emitted(smatrix)
            changes = [
                frozen.smatrix_change(lead, emitted, force, generators.get(lead))
                for force, (_, generators) in zip(forces, moves, strict=True)
            ]
            if damping:
                flat = np.stack(changes, axis=1).reshape(len(energies), 2, -1)
                tensor[:, 0] += (flat @ flat.conj().swapaxes(1, 2)).real / (4 * np.pi)
            if lead in mixing:
                g[:, 0, mixing.index(lead)] = _mixing(frozen, lead, smatrix, *changes)
        values = {"mixing": g, "damping": tensor, "probe": frozen.weight_on_magnet[:, None]}
        return values, frozen.singular(leads)

    def tolerance(values: Values) -> Values:
        allowed = {name: by_row(array, request.rtol, NEGLIGIBLE) for name, array in values.items()}
        return allowed | {"probe": 10 * allowed["probe"]}

    channels = len(model.contacts) if network.compact else model.channel_count(energies[0]) + 1
    numbers = network.numbers_per_energy() + 5 * network.active * channels
    batch = model.batch(numbers, "The linear response", CHEAPER_DEVICE)
    average = FermiAverage(model, evaluate, tolerance, batch, {"mixing": 1, "damping": 0.1})
    values = average.at(energies, request.temperature).values
    return values["mixing"][:, 0], frame[:2].T @ values["damping"][:, 0] @ frame[:2]


def _mixing(frozen: Frozen, lead: int, smatrix: Array, dx: Array, dy: Array) -> Array:
    model = frozen.network.model
    frame = model.device.frame

    def spin_of(number: int) -> Array:
        contact, channels = model.leads[number].contact, frozen.surfaces[number].incoming
        return np.tensordot(frame, channel_spin(contact, channels), 1)

    spin = spin_of(lead)
    # The quanta absorbed less those emitted: half of |dx + i dy|² − |dx − i dy|².
    real = 2 * traces(spin, dx, dy)[:, 3].imag
    for number in model.device.precessing:
        # The Berry phase of the magnet's modes shifts the Fermi levels of its two spins.
        transmitted = smatrix[:, :, frozen.columns[number]]
        real += traces(spin, transmitted @ spin_of(number)[2] / 2, transmitted)[:, 3].real
    imaginary = -(traces(spin, dx, smatrix)[:, 1] + traces(spin, dy, smatrix)[:, 2]).imag
    return real + 1j * imaginary
