"""The measured images and echoes, as the tests and the accuracy script need them."""

import logging
import re
import warnings
import zipfile
from dataclasses import replace
from datetime import datetime

import numpy as np
import scipy.fft
from matplotlib.image import imread
from pyproj import Transformer
from scipy import ndimage
from scipy.optimize import linear_sum_assignment

import sarmti
from sarmti.core import AisReports, geodetic_to_enu

C, KNOT = 299_792_458.0, 1852 / 3600
COASTS = (
    "P0001_1200", "P0001_600", "P0011_1200", "P0011_1800", "P0021_0_", "P0119", "P0123",
    "Gao_ship_hh_0201611", "Gao_ship_hh_0201711", "Sen_ship_hh",
)  # fmt: skip
#: Seconds from the first pulse and slant range of the six large ships, as the beam's centre crosses them.
ENGLISH_BAY = np.array(
    [(0.437, 995257), (0.464, 995781), (0.562, 994635), (0.666, 994176), (0.961, 994158), (1.115, 994464)]
)
SPEED, CENTROID = 7066.0, -7010.0


def labelled_images(folder):
    """Name, 8-bit amplitudes and (ship, 4) boxes: first and last row, first and last column."""

    def read(path):
        values = np.atleast_3d(imread(path))[..., :3]
        return values if values.dtype == np.uint8 else np.rint(255 * values).astype(np.uint8)

    for path in sorted((folder / "ship_labels").glob("*/*.*g")):
        if re.search("mask|instance", path.name):
            continue
        if (voc := path.with_suffix(".xml")).exists():
            sides = ("ymin", "ymax", "xmin", "xmax")
            boxes = np.transpose([re.findall(rf"<{side}>(\d+)", voc.read_text()) for side in sides]).astype(
                int
            )
        else:
            if (mask := path.with_name(f"{path.stem}_mask.png")).exists():
                labels = ndimage.label(read(mask).any(axis=-1), np.ones((3, 3)))[0]
            else:
                colours = read(path.with_name(f"{path.stem}_instance_id_RGB.png")) @ [1, 256, 65536]
                labels = np.unique(colours, return_inverse=True)[1].reshape(colours.shape)
            boxes = [(y.start, y.stop - 1, x.start, x.stop - 1) for y, x in ndimage.find_objects(labels)]
        yield path.stem, read(path)[..., 0], np.array(boxes)


def score(ships, boxes):
    """Ships right, false and missed. One is right if its centre lies in a box that no other has taken."""
    row, column = ships.row[:, None], ships.column[:, None]
    inside = (row >= boxes[:, 0]) & (row <= boxes[:, 1]) & (column >= boxes[:, 2]) & (column <= boxes[:, 3])
    right = inside[linear_sum_assignment(inside, maximize=True)].sum()
    return np.array([right, len(ships) - right, len(boxes) - right])


def f1(counts):
    return 2 * counts[0] / (counts[0] + counts.sum())


def opensarship(folder, scene, band=0):
    """The AIS reports of one scene, and for each a Product of its chip, with the sea on the geoid.

    `band` is 0 for VH where there is one, and -1 for VV.
    """
    import rasterio

    archive = zipfile.ZipFile(next((folder / "opensarship").glob(f"*{scene}.zip")))
    texts = {
        name.endswith("Ship.xml"): archive.read(name).decode("latin-1")
        for name in archive.namelist()
        if name.endswith(".xml")
    }

    def stated(name, text=texts[False]):
        return re.findall(rf'name="{name}" value="([^"]*)"', text)

    def reported(name):
        return np.array(
            [re.search(rf"<{name}>([^<]*)", ship)[1] for ship in texts[True].split("<ship>")[1:]], float
        )

    def instants(name, text=texts[False]):
        return np.array([datetime.strptime(t, "%d-%b-%Y %H:%M:%S.%f") for t in stated(name, text)], "M8[us]")

    heading = reported("True_Head")
    ais = AisReports(
        mmsi=reported("MMSI"),
        time=reported("Time").astype(int).astype("M8[s]"),
        latitude=reported("Latitude"),
        longitude=reported("Longitude"),
        speed=reported("Sog") / 10 * KNOT,
        course=np.radians(reported("Cog") / 10),
        heading=np.where(heading < 360, np.radians(heading), np.nan),
        length=np.where(reported("Length") > 0, reported("Length"), np.nan),
    )
    start, second = instants("first_line_time").min(), np.timedelta64(1, "s")
    earth_fixed = [np.array(stated(f"{axis}_pos"), float) for axis in "xyz"]
    places = np.transpose(Transformer.from_crs(4978, 4979).transform(*earth_fixed))
    lists = re.findall(r"<srgr_coef_list.*?</srgr_coef_list", texts[False], re.DOTALL)
    knots = [(instants("zero_doppler_time", text)[0] - start) / second for text in lists]
    series = np.array([stated("srgr_coef", text) for text in lists], float)
    sea = sarmti.terrain.geoid_height(ais.latitude, ais.longitude, folder / "geoid" / "egm96_15.gtx")
    epochs, products = (instants("time") - start) / second, []
    logging.getLogger("rasterio").setLevel(logging.CRITICAL)
    for x, y, height in zip(reported("Center_x"), reported("Center_y"), sea, strict=True):
        name = next(
            name for name in archive.namelist() if re.search(rf"Patch/.*_x{x:.0f}_y{y:.0f}.tif", name)
        )
        with (
            warnings.catch_warnings(action="ignore"),
            rasterio.MemoryFile(archive.read(name)) as file,
            file.open() as tiff,
        ):
            bands = tiff.read()
        offsets = (
            np.arange(bands.shape[1]) - bands.shape[1] // 2,
            np.arange(bands.shape[2]) - bands.shape[2] // 2,
        )
        times = (y + offsets[0]) * float(stated("line_time_interval")[0])
        across = (x + offsets[1]) * float(stated("range_spacing")[0])
        if lists:
            ranges = np.polyval([np.interp(times.mean(), knots, power) for power in series.T[::-1]], across)
        else:
            ranges = float(stated("slant_range_to_first_pixel")[0]) + across
        origin = ais.latitude.mean().round(), ais.longitude.mean().round(), height
        products.append(
            sarmti.Product(
                values=bands[band] if lists else bands[2 * band] + 1j * bands[2 * band + 1],
                radar=sarmti.Radar(carrier_frequency=5.405e9, bandwidth=56.5e6, prf=1717.0),
                trajectory=sarmti.Trajectory(
                    times=epochs, positions=geodetic_to_enu(places, origin), origin=origin
                ),
                times=times,
                ranges=ranges,
                start_time=start,
            )
        )
    return ais, products


def identify(folder, scene, band=0):
    """(chip, 4): whether it moves, whether it got the right MMSI, the distance left, the error of length.

    The ship nearest to the middle of each chip is matched against all the reports of the scene.
    """
    ais, products = opensarship(folder, scene, band)
    rows = []
    for number, product in enumerate(products):
        row = [ais.speed[number] > 1, False, np.nan, np.nan]
        if len(ships := sarmti.find_ships(product)):
            offsets = (np.c_[ships.row, ships.column] - np.array(product.shape) // 2) / product.shape
            ship, matches = np.hypot(*offsets.T).argmin(), sarmti.geocoding.match_ais(ships, ais)
            right = matches.mmsi[ship] == ais.mmsi[number]
            row[1:] = (
                right,
                matches.distance[ship] if right else np.nan,
                ships.length[ship] - ais.length[number],
            )
        rows.append(row)
    return np.array(rows)


def focus(echoes, band=1000.0):
    """RADARSAT-1's echoes as a Product, focused in the wavenumber domain with plain numpy.

    Also gives the shift from the time of the beam's centre to the rows' times, and from slant range.
    """
    radar, (pulses, samples) = echoes.radar, echoes.shape[1:]
    shape = scipy.fft.next_fast_len(pulses + 800), scipy.fft.next_fast_len(samples + 200)
    doppler = (scipy.fft.fftfreq(shape[0], 1 / radar.prf) - CENTROID + radar.prf / 2) % radar.prf
    doppler = doppler[:, None] + CENTROID - radar.prf / 2
    carrier, offsets = 2 / radar.wavelength, scipy.fft.fftfreq(shape[1], echoes.range_spacing)
    sine = CENTROID / SPEED / carrier
    middle = echoes.ranges[samples // 2]
    closest, lag = middle * np.sqrt(1 - sine**2), middle * sine / SPEED
    across = np.sqrt((carrier + offsets) ** 2 - (doppler / SPEED) ** 2)
    turns = closest * (across - carrier) - offsets * middle + doppler * lag
    spectrum = scipy.fft.fft2(echoes.samples[0], shape) * np.exp(2j * np.pi * (turns % 1).astype("f4"))
    lines = scipy.fft.ifft(spectrum * (abs(doppler - CENTROID) < band / 2))[:, :samples]
    lines *= np.exp(2j * np.pi * ((across[:, :1] - carrier) * (echoes.ranges - middle) % 1).astype("f4"))
    epochs = np.arange(-6.0, 7.0)
    product = sarmti.Product(
        values=scipy.fft.ifft(lines, axis=0)[:pulses],
        radar=radar,
        trajectory=sarmti.Trajectory.straight(epochs, start=(0, -6 * SPEED, 793e3), velocity=(0, SPEED, 0)),
        times=echoes.trajectory.times + lag,
        ranges=echoes.ranges + closest - middle,
        doppler_centroid=CENTROID,
        doppler_bandwidth=band,
    )
    return product, np.array([lag, closest - middle])


def nearest(product, ships, places):
    """The ship within 150 m of each (time, slant range), or -1."""
    shown = np.c_[ships.time, np.interp(ships.column, np.arange(product.shape[1]), product.ranges)]
    distances = np.linalg.norm((shown - np.array(places)[:, None]) * (SPEED, 1), axis=-1)
    return np.where(distances.min(axis=1) < 150, distances.argmin(axis=1), -1)


def with_mover(echoes, time, slant_range, velocity, rng, *, snr_db, length=80.0, count=15):
    """Add a ship of points that the beam's centre crosses at a time and range, at (east, north) m/s.

    Its mean point focuses about `snr_db` over the sea.
    """
    amplitude = np.median(abs(echoes.samples[0, 900:1100, 300:600])) * 10 ** (snr_db / 20) / np.sqrt(600)
    radar, times = echoes.radar, echoes.trajectory.times
    sine = CENTROID * radar.wavelength / (2 * SPEED)
    centre = np.array(
        [np.sqrt(slant_range**2 * (1 - sine**2) - 793e3**2), SPEED * time + slant_range * sine, 0]
    )
    pulses = np.flatnonzero(abs(times - time) < 0.55)
    columns = np.flatnonzero(abs(echoes.ranges - slant_range) < 300)
    bow, samples = np.append(velocity, 0) / np.hypot(*velocity), np.array(echoes.samples[0])
    for along, across, gain in zip(
        *rng.uniform(-0.5, 0.5, (2, count)), rng.normal(size=(count, 2)) @ [1, 1j], strict=True
    ):
        point = centre + length * (along * bow + across / 6 * np.cross(bow, (0, 0, 1)))
        lines = (
            point
            + np.outer(times[pulses] - time, np.append(velocity, 0))
            - np.outer(times[pulses], (0, SPEED, 0))
            - (0, 0, 793e3)
        )
        reach = np.linalg.norm(lines, axis=1)
        beam = np.sinc(radar.antenna_length / radar.wavelength * (lines[:, 1] / reach - sine)) ** 2
        phase = amplitude * gain * beam * np.exp(-4j * np.pi * reach / radar.wavelength)
        pulse = np.sinc((echoes.ranges[columns] - reach[:, None]) / radar.range_resolution)
        samples[np.ix_(pulses, columns)] += phase[:, None] * pulse
    return replace(echoes, samples=samples)
