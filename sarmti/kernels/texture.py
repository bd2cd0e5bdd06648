"""Measure the sea's texture in the spectra of a CPI, and divide it out of the beams."""

from typing import Any

import numpy as np

from sarmti.kernels.jit import kernel

#: Powers of single precision whose product still fits double precision.
_FACTORS = 8


@kernel
def mean_log_power(first: Any, second: Any, bins: Any, scales: Any, floor: float, out: Any) -> None:
    """Fill (range,) `out` with the mean over `bins` of ``log(scale * (|first|^2 + |second|^2) + floor)``.

    `first` and `second` are (doppler, range) complex64, and `scales` is (bin,).
    """
    product = np.ones(len(out))
    out[:] = 0
    for place in range(len(bins)):
        one, other = first[bins[place]], second[bins[place]]
        for i in range(len(out)):
            a, b = one[i], other[i]
            power = a.real * a.real + a.imag * a.imag + b.real * b.real + b.imag * b.imag
            product[i] *= scales[place] * power + floor
        if place % _FACTORS == _FACTORS - 1 or place == len(bins) - 1:
            for i in range(len(out)):
                out[i] += np.log(product[i]) / len(bins)
                product[i] = 1


@kernel
def divide_texture(power: Any, shares: Any, texture: Any) -> None:
    """Divide (beam, map, doppler, range) `power` by ``1 + shares[doppler, beam] * texture[map, range]``."""
    for beam in range(len(power)):
        for row in range(power.shape[1]):
            for doppler in range(power.shape[2]):
                share = shares[doppler, beam]
                if share > 0:
                    line, waves = power[beam, row, doppler], texture[row]
                    for i in range(len(line)):
                        line[i] /= np.float32(1) + share * waves[i]


@kernel
def channel_power(spectra: Any) -> Any:
    """(doppler, snapshot) float32 power of all channels of (doppler, channel, snapshot) complex64 spectra."""
    power = np.zeros(spectra.shape[::2], np.float32)
    for doppler in range(len(spectra)):
        for channel in range(spectra.shape[1]):
            line, total = spectra[doppler, channel], power[doppler]
            for i in range(len(line)):
                total[i] += line[i].real * line[i].real + line[i].imag * line[i].imag
    return power
