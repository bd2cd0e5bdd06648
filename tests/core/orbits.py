"""Focused images from a circular orbit over the turning Earth, made from their definition."""

from dataclasses import replace

import numpy as np
from pyproj import Transformer
from scipy.optimize import brentq

import sarmti

C, GM, SPIN = 299_792_458.0, 3.986004418e14, 7.292115e-5
TO_EARTH = Transformer.from_crs(4979, 4978)


def frame(origin):
    """The Earth-fixed place of an origin, and rows of its east, north and up."""
    north, east = np.radians(origin[:2])
    up = np.array([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])
    sunrise = np.array([-np.sin(east), np.cos(east), 0.0])
    return np.array(TO_EARTH.transform(*origin)), np.array([sunrise, np.cross(up, sunrise), up])


class Pass:
    """A satellite that passes `origin` at about the time 0."""

    def __init__(self, origin=(54.0, 8.0, 40.0), *, heading=-0.2, look="right", height=6.5e5, aside=4.5e5):
        self.origin, self.look = origin, look
        self.place, self.axes = frame(origin)
        forward = np.array([np.sin(heading), np.cos(heading), 0.0]) @ self.axes
        outward = self.place + aside * np.cross(self.axes[2], forward) * (1 if look == "right" else -1)
        outward /= np.linalg.norm(outward)
        forward -= forward @ outward * outward
        self.radius = np.linalg.norm(self.place) + height
        self.plane = np.array([outward, forward / np.linalg.norm(forward)])

    def earth_fixed(self, times):
        angle, turn = np.sqrt(GM / self.radius**3) * np.asarray(times), -SPIN * np.asarray(times)
        x, y, z = np.moveaxis(self.radius * np.stack([np.cos(angle), np.sin(angle)], -1) @ self.plane, -1, 0)
        return np.stack([x * np.cos(turn) - y * np.sin(turn), x * np.sin(turn) + y * np.cos(turn), z], -1)

    def at(self, times):
        return (self.earth_fixed(times) - self.place) @ self.axes.T

    def doppler_time(self, point, range_rate=0.0):
        """When the range to a point changes at a rate, and that range."""

        def reach(time):
            return np.linalg.norm(self.at(time) - point)

        time = brentq(lambda t: (reach(t + 0.05) - reach(t - 0.05)) / 0.1 - range_rate, -60, 60, xtol=1e-10)
        return time, reach(time)

    def blank(self, shape=(96, 64), *, carrier=5.4e9, bandwidth=50e6, doppler_bandwidth=1200.0, **fields):
        """A product of zeros whose middle pixel shows the origin."""
        (time, reach), rate = self.doppler_time(np.zeros(3)), 1.3 * doppler_bandwidth
        epochs = np.arange(-70.0, 71.0, 10.0)
        return sarmti.Product(
            values=np.zeros(shape, "c8"),
            radar=sarmti.Radar(carrier_frequency=carrier, bandwidth=bandwidth, prf=rate, look=self.look),
            trajectory=sarmti.Trajectory(times=epochs, positions=self.at(epochs), origin=self.origin),
            times=time + (np.arange(shape[0]) - shape[0] // 2) / rate,
            ranges=reach + (np.arange(shape[1]) - shape[1] // 2) * C / (2.4 * bandwidth),
            doppler_bandwidth=doppler_bandwidth,
            **{"doppler_centroid": 0.0, **fields},
        )

    def focus(self, product, places, *, velocity=(0, 0, 0), wobble=None, pulses=120, taper=np.ones):
        """The product with unit points in it, by the matched filter of each pixel. `wobble(t)` adds range."""
        radar, (rows, columns) = product.radar, np.indices(product.shape)
        centroid = product.centroid(product.shape[0] // 2, product.shape[1] // 2)
        pixels, values = product.points(rows, columns), np.zeros(product.shape, complex)
        weights = taper(pulses) / taper(pulses).sum()
        for place in np.asarray(places, float):
            edges = -radar.wavelength / 2 * (centroid + product.doppler_bandwidth * np.array([0.5, -0.5]))
            first, last = (self.doppler_time(place, rate)[0] for rate in edges)
            times = first + (last - first) * (np.arange(pulses) + 0.5) / pulses
            for time, weight in zip(times, weights, strict=True):
                antenna = self.at(time)
                reach = np.linalg.norm(antenna - place - np.multiply(velocity, time - times.mean()))
                gap = np.linalg.norm(antenna - pixels, axis=-1) - reach - (wobble(time) if wobble else 0)
                values += (
                    weight
                    * np.sinc(gap / radar.range_resolution)
                    * np.exp(4j * np.pi * gap / radar.wavelength)
                )
        return replace(product, values=values * np.exp(-4j * np.pi * product.ranges / radar.wavelength))
