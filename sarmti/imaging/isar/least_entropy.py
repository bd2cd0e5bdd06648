"""The last step of motion compensation: the shift and phase of each pulse that leave the least entropy."""

import numpy as np
import scipy.fft

from sarmti.core import ComplexArray, FloatArray
from sarmti.imaging.quality import entropy
from sarmti.kernels.threads import get_threads
from sarmti.numerics.focus import descend
from sarmti.numerics.spectra import phasors


def refine_motion(profiles: ComplexArray) -> tuple[ComplexArray, FloatArray, FloatArray]:
    """Nearly focused profiles made better, with the (pulse,) shift in samples and phase in radians removed.

    Envelopes change as scatterers interfere, which misleads range alignment by about a tenth of a cell. The
    complex image is not misled. Its entropy is taken on a finer grid, where it does not depend on whether
    scatterers fall on pixels (Wang, Liu and Zhou, 2004, for the phase).
    """
    pulses, samples = profiles.shape
    spectra = scipy.fft.fftshift(scipy.fft.fft(profiles / np.abs(profiles).max()), axes=1)
    shape = [scipy.fft.next_fast_len(length * 3 // 2) for length in spectra.shape]
    spectra /= np.linalg.norm(spectra) / np.float32(np.prod(shape)) ** 0.5  # a mean intensity of 1
    rates = (2 * np.pi * scipy.fft.fftshift(scipy.fft.fftfreq(samples))).astype(np.float32)
    unit, workers = float(rates.std()), get_threads()  # a shift of 1 / unit costs as much as a radian

    def corrected(motion: FloatArray) -> ComplexArray:
        shifts, phase = motion.astype(np.float32).reshape(2, -1, 1)
        return spectra * phasors(shifts / unit * rates - phase)

    def cost(motion: FloatArray) -> tuple[float, FloatArray]:
        image = scipy.fft.fft2(data := corrected(motion), shape, norm="ortho", workers=workers)
        intensity = image.real**2 + image.imag**2
        weights = np.log(intensity + np.float32(1e-6))
        back = scipy.fft.ifft2(weights * image, norm="ortho", workers=workers)[:pulses, :samples]
        pull = np.imag(data * back.conj()) * (2 * pulses / image.size)
        loss = -float(np.sum(intensity * weights, dtype=float)) * pulses / image.size
        return loss, np.concatenate([pull @ rates / unit, -pull.sum(axis=1)]).astype(float)

    shifts, phase = descend(cost, np.zeros(2 * pulses), 40, ftol=2e-5).reshape(2, -1)
    return _without(profiles, shifts / unit, phase), shifts / unit, phase


def onto_pixels(profiles: ComplexArray) -> tuple[ComplexArray, float, FloatArray]:
    """Move the image by under half a pixel each way, to where its scatterers fall best on the pixels.

    Returns the profiles, and the shift in samples and the (pulse,) linear phase that were removed.
    """
    ramp = 2 * np.pi * (np.arange(len(profiles)) - len(profiles) // 2) / len(profiles)

    def moved(offset: FloatArray) -> ComplexArray:
        return _without(profiles, offset[:1], offset[1] * ramp)

    offset, around = np.zeros(2), np.arange(4) / 4
    for axis in np.eye(2):  # entropy repeats with each pixel, so its first harmonic tells where it is least
        levels = [entropy(scipy.fft.fft(moved(offset + axis * step), axis=0)) for step in around]
        offset += axis * np.angle(-(levels @ np.exp(2j * np.pi * around))) / (2 * np.pi)
    return moved(offset), float(offset[0]), offset[1] * ramp


def _without(profiles: ComplexArray, shifts: FloatArray, phase: FloatArray) -> ComplexArray:
    ramps = np.exp(2j * np.pi * np.outer(shifts, scipy.fft.fftfreq(profiles.shape[1]))).astype(np.complex64)
    return scipy.fft.ifft(scipy.fft.fft(profiles) * ramps) * np.exp(-1j * phase).astype(np.complex64)[:, None]
