"""The measured 14-element array of the Mountaintop programme."""

from types import SimpleNamespace

import numpy as np
import scipy.io

from sarmti import multichannel
from sarmti.core import SPEED_OF_LIGHT, taper
from sarmti.imaging import compress_range
from sarmti.multichannel import AntennaArray, ShipCells, estimate_direction, point_direction

ARRAY = AntennaArray(offsets=0.333 * np.arange(14), wavelength=SPEED_OF_LIGHT / 435e6)


def source_bearing_deg(folder):
    """Degrees off broadside of the one source, from all snapshots together."""
    samples = scipy.io.loadmat(folder / "stap3001v1.mat")["cpi1"]
    cells = ShipCells(samples=samples, range=np.zeros(len(samples)), doppler=np.zeros(len(samples)))
    return np.degrees(np.arcsin(abs(estimate_direction(cells, ARRAY))))


def clutter_bin(folder):
    """The Doppler bin at 156 Hz, in a beam 14 degrees off broadside on the side away from the mountains.

    Powers are in decibels over each beam's own noise, by range.
    """
    raw = scipy.io.loadmat(folder / "t38pre01v1_cpi_6.mat")["cpi1"].reshape(16, 403, 14).transpose(2, 0, 1)
    echoes = compress_range(raw, sample_rate=1e6, chirp_rate=5e9, pulse_duration=100e-6, window="hamming")
    spectra = np.fft.fft(echoes * taper("hann", 16, periodic=True)[:, None], axis=1)
    row = round(156 * 16 * 1.6e-3)
    peak = np.sum(abs(spectra[:, row]) ** 2, axis=0).argmax()
    mountains = float(point_direction(spectra[:, row, peak], ARRAY))
    beam = ARRAY.steering(-np.sign(mountains) * np.sin(np.radians(14)))
    covariance = multichannel.clutter_covariance(spectra.swapaxes(0, 1)).matrix
    noise = np.median(abs(spectra[:, 11:14]) ** 2) / np.log(2)

    def over_noise(weights):
        power = multichannel.beamform(spectra, weights)[0, row]
        return 10 * np.log10(power / (noise * np.sum(abs(weights[row]) ** 2)))

    return SimpleNamespace(
        range_km=SPEED_OF_LIGHT / 2 * (865 + np.arange(spectra.shape[2])) * 1e-9,
        mountains_deg=np.degrees(np.arcsin(mountains)),
        summed=over_noise(multichannel.sum_weights(beam, bins=16)),
        adapted=over_noise(multichannel.stap_weights(covariance, beam)),
    )
