"""The number of quanta between the levels of several instants, against the whole device."""

import numpy as np
from systems import assert_close

from kwant_spinpump._floquet.quanta import Quanta

COUNT, SITES, SIZES = 5, 12, [6, 4, 6, 5, 6]


def test_against_the_whole_device():
    rng = np.random.default_rng(0)

    def drawn(*shape):
        return rng.normal(size=(*shape, 2)) @ [1, 1j]

    bases = [(np.linalg.qr(drawn(SITES, n))[0], np.linalg.qr(drawn(n, n))[0]) for n in SIZES]
    levels = np.array([np.pad(a @ b, [(0, 0), (0, 6 - len(b))]) for a, b in bases])
    quanta, numbers = Quanta(bases, 6), np.arange(COUNT)[:, None, None] - COUNT // 2

    waves = drawn(COUNT, 6, 3)
    frozen = np.fft.fft(waves, axis=0)
    counted = np.fft.fft(numbers * np.fft.ifft(levels @ frozen, axis=0), axis=0)
    kept = levels.conj().swapaxes(1, 2) @ counted
    assert_close(quanta(waves), np.fft.ifft(kept, axis=0), 1e-6)

    probes = drawn(2, SITES)
    lost = probes @ (counted - levels @ kept) / np.sqrt(COUNT)
    assert_close(quanta.lost(probes @ levels) @ np.concatenate(frozen), np.concatenate(lost), 1e-5)
