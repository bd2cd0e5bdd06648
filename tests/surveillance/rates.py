"""False-alarm rate and sensitivity of a survey, for the tests and the accuracy figures."""

import numpy as np
from scipy import optimize, signal, stats

import sarmti
from sarmti.core import wrap
from tests.surveillance.scenes import CENTROID, CPI, NEAR_RANGE, RADAR, SPACING, as_echoes, sea

HANN = signal.get_window("hann", CPI)


def false_alarms(echoes, pfa, near_ships=None):
    """Cells over the threshold, and how many to expect. `near_ships(range)` leaves ranges out of both."""
    result = sarmti.survey(echoes, pfa=pfa)
    if near_ships is None:
        return np.array([len(result.detections), pfa * result.cells_tested])
    share = 1 - near_ships(echoes.ranges).mean()
    return np.array([np.sum(~near_ships(result.detections.range)), pfa * result.cells_tested * share])


def marcum_db(probability, pfa):
    """The SNR in one cell at which a steady target in noise alone is detected with this probability."""
    return optimize.brentq(
        lambda db: stats.ncx2.sf(-2 * np.log(pfa), 2, 2 * 10 ** (db / 10)) - probability, -10, 30
    )


def sensitivity_loss_db(shape, rng, *, pulses=8192, ranges=1024, pfa=1e-6, probability=0.5):
    """How far steady targets outside the clutter band fall behind Marcum's curve, after window loss."""
    samples = sea(pulses, ranges, rng, shape=shape, cnr_db=20.0)
    columns = np.arange(10, ranges - 10, 24)
    step = RADAR.prf / CPI
    dopplers = wrap(step * np.round((CENTROID + rng.uniform(900, 2100, len(columns))) / step), RADAR.prf)
    snr_db = marcum_db(probability, pfa)
    amplitude = np.sqrt(10 ** (snr_db / 10) * np.sum(HANN**2)) / HANN.sum()
    samples[:, columns] += amplitude * np.exp(2j * np.pi * np.outer(np.arange(pulses) / RADAR.prf, dopplers))

    found = sarmti.survey(as_echoes(samples), pfa=pfa, cpi_length=CPI).detections
    at_range = np.abs(found.range[:, None] - NEAR_RANGE - SPACING * columns) < SPACING / 2
    hits = np.sum(at_range & (np.abs(wrap(found.doppler[:, None] - dopplers, RADAR.prf)) < step / 2))
    return snr_db - marcum_db(hits / (len(columns) * (pulses // CPI)), pfa)
