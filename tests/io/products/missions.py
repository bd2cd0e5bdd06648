"""Small files in the format of each mission. Each shows a unit point, focused by its definition."""

import json
import warnings
import zipfile
from dataclasses import replace

import h5py
import numpy as np
from numpy.polynomial import polynomial
from scipy.optimize import brentq

from tests.core.orbits import C

START = np.datetime64("2024-05-06T07:08:09", "ns")
EPOCHS = np.arange(-40.0, 41.0, 10.0)
POINT = np.array([21.0, -33.0, 0.0])
STEERING = 1.6  # degrees a second


def stamp(seconds, unit="us"):
    return str(np.datetime_as_string(START + np.timedelta64(round(seconds * 1e9), "ns"), unit))


def write_tiff(path, values, tags=None, dtype=None):
    import rasterio

    layout = {"driver": "GTiff", "height": len(values), "width": values.shape[1], "count": 1}
    with (
        warnings.catch_warnings(action="ignore"),
        rasterio.open(path, "w", dtype=dtype or values.dtype, **layout) as file,
    ):
        file.update_tags(**tags or {})
        file.write(values, 1)
    return path


def xml(name, content):
    """Dictionaries nest, and a list repeats its element."""
    if isinstance(content, list):
        return "".join(xml(name, item) for item in content)
    if isinstance(content, dict):
        content = "".join(xml(*item) for item in content.items())
    elif isinstance(content, np.ndarray):
        content = " ".join(map(repr, content.tolist()))
    return f"<{name}>{content}</{name}>"


def velocity(satellite, time):
    return (satellite.earth_fixed(time + 0.05) - satellite.earth_fixed(time - 0.05)) / 0.1


def steered_doppler(satellite, point, middle, wavelength):
    """The Doppler of a point when a beam that is square to the flight at `middle` sweeps over it."""

    def sine(time):
        line, travel = point - satellite.at(time), satellite.axes @ velocity(satellite, time)
        return line @ travel / np.linalg.norm(line) / np.linalg.norm(travel)

    time = brentq(lambda time: sine(time) - np.sin(np.radians(STEERING) * (time - middle)), -20, 20)
    return 2 * np.linalg.norm(velocity(satellite, time)) * sine(time) / wavelength


def safe(folder, satellite, *, swath="iw2", polarisation="vv", kind="slc"):
    """Two bursts of 400 lines, with the point late in the first; or a GRD. The gain of the point is 1000."""
    blank = satellite.blank((400, 48), doppler_bandwidth=330.0, windows=(("general_hamming", 0.7), None))
    interval, wavelength, delay = blank.row_interval, blank.radar.wavelength, 2 * blank.ranges[0] / C
    blank = replace(blank, times=blank.times - 100 * interval)
    centroid = steered_doppler(satellite, POINT, blank.times.mean(), wavelength)
    part = replace(blank, values=blank.values[260:340], times=blank.times[260:340], doppler_centroid=centroid)
    values = np.zeros((800, 48), "c8")
    values[260:340] = 1000 * satellite.focus(part, [POINT], pulses=80, taper=hamming).values
    (closest, reach), first = satellite.doppler_time(POINT), blank.times[0]
    rate = -4 * (np.linalg.norm(satellite.at(closest + 1) - POINT) - reach) / wavelength
    band = {"windowType": "None", "windowCoefficient": 1, "lookBandwidth": 50e6}
    step, bursts = np.diff(blank.ranges).mean(), [first, first + 360 * interval]
    annotation = {
        "generalAnnotation": {
            "productInformation": {
                "projection": "Slant Range" if kind == "slc" else "Ground Range",
                "rangeSamplingRate": C / 2 / step,
                "radarFrequency": 5.4e9,
                "azimuthSteeringRate": STEERING,
            },
            "downlinkInformationList": {"downlinkInformation": {"swath": swath, "prf": 1450.0}},
            "orbitList": {
                "orbit": [
                    {
                        "time": stamp(time),
                        "position": dict(zip("xyz", satellite.earth_fixed(time).round(3), strict=True)),
                        "velocity": dict(zip("xyz", velocity(satellite, time).round(3), strict=True)),
                    }
                    for time in EPOCHS
                ]
            },
            "azimuthFmRateList": {
                "azimuthFmRate": {"azimuthTime": stamp(0), "t0": delay, "c0": rate, "c1": 0, "c2": 0}
            },
        },
        "imageAnnotation": {
            "imageInformation": {
                "productFirstLineUtcTime": stamp(first),
                "slantRangeTime": delay,
                "rangePixelSpacing": 10.0,
                "azimuthTimeInterval": interval,
                "numberOfSamples": 48,
                "numberOfLines": 800,
            },
            "processingInformation": {
                "dcMethod": "Data Analysis",
                "swathProcParamsList": {
                    "swathProcParams": {
                        "swath": swath,
                        "rangeProcessing": band,
                        "azimuthProcessing": {
                            "windowType": "Hamming",
                            "windowCoefficient": 0.7,
                            "lookBandwidth": 330,
                        },
                    }
                },
            },
        },
        "dopplerCentroid": {
            "dcEstimateList": {
                "dcEstimate": {"azimuthTime": stamp(0), "t0": delay, "dataDcPolynomial": "0 0"}
            }
        },
        "swathTiming": {
            "linesPerBurst": 400 if kind == "slc" else 0,
            "burstList": {"burst": [{"azimuthTime": stamp(time)} for time in bursts]},
        },
        "coordinateConversion": {
            "coordinateConversionList": {
                "coordinateConversion": [
                    {
                        "azimuthTime": stamp(time),
                        "gr0": 0,
                        "grsrCoefficients": np.array([blank.ranges[0] + offset, step / 10]),
                    }
                    for time, offset in ((closest, 0), (closest + 1, 50))
                ]
            }
        },
    }
    table = [{"line": line, "pixel": "0 47", "betaNought": "200 300"} for line in (0, 799)]
    root, stem = folder / "S1A_MADE.SAFE", f"s1a-{swath}-{kind}-{polarisation}-20240506t070809-001"
    for name in ("measurement", "annotation/calibration"):
        (root / name).mkdir(parents=True, exist_ok=True)
    (root / f"annotation/{stem}.xml").write_text(xml("product", annotation))
    (root / f"annotation/calibration/calibration-{stem}.xml").write_text(
        xml("calibration", {"calibrationVectorList": {"calibrationVector": table}})
    )
    pixels, dtype = (
        (values.round(), "complex_int16") if kind == "slc" else (abs(values).astype("u2") + 1, None)
    )
    write_tiff(root / f"measurement/{stem}.tiff", pixels, dtype=dtype)
    return root


def hamming(length):
    return 0.7 - 0.3 * np.cos(2 * np.pi * (np.arange(length) + 0.5) / length)


def zipped(root, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(root.with_suffix(".zip"), "w", method) as archive:
        for file in sorted(root.rglob("*")):
            archive.write(file, file.relative_to(root.parent))
    return root.with_suffix(".zip")


def stripmap(satellite, centroid=300.0):
    product = satellite.focus(satellite.blank((64, 48), doppler_centroid=centroid), [POINT], pulses=80)
    return replace(product, values=1000 * product.values)


def nisar(folder, satellite):
    scene = stripmap(satellite)
    values, parameters = scene.values.copy(), "metadata/processingInformation/parameters"
    values[0, 0] = np.nan
    with h5py.File(folder / "nisar.h5", "w") as file:
        file["science/LSAR/identification/lookDirection"] = satellite.look.title()
        root = file.create_group("science/LSAR/RSLC")
        for name, value in {
            "HH": values,
            "slantRange": scene.ranges,
            "processedCenterFrequency": 5.4e9,
            "processedRangeBandwidth": 50e6,
            "nominalAcquisitionPRF": 1560.0,
            "processedAzimuthBandwidth": 1200.0,
        }.items():
            root[f"swaths/frequencyA/{name}"] = value
        root["metadata/orbit/position"] = satellite.earth_fixed(EPOCHS)
        root[f"{parameters}/frequencyA/dopplerCentroid"] = [[200.0, 200.0], [400.0, 400.0]]
        root[f"{parameters}/slantRange"] = scene.ranges[[0, -1]]
        root[f"{parameters}/referenceTerrainHeight"] = [satellite.origin[2]]
        for name, times, epoch in [
            ("swaths/zeroDopplerTime", scene.times, -100),
            ("metadata/orbit/time", EPOCHS, -86_400),
            (f"{parameters}/zeroDopplerTime", scene.times[32] + np.array([-1, 1]), 0),
        ]:
            root[name] = times - epoch
            root[name].attrs["units"] = f"seconds since {stamp(epoch, 's').replace('T', ' ')}"
    return folder / "nisar.h5"


def iceye(folder, satellite, kind="slc"):
    scene = stripmap(satellite)
    step, first = np.diff(scene.ranges).mean(), round(scene.times[0], 6)
    fields = {
        "product_name": "ICEYE_MADE",
        "polarization": "VV",
        "look_side": satellite.look,
        "number_of_azimuth_samples": 64,
        "number_of_range_samples": 48,
        "zerodoppler_start_utc": stamp(first),
        "azimuth_time_interval": scene.row_interval,
        "calibration_factor": 1e-5,
        "carrier_frequency": 5.4e9,
        "acquisition_prf": 1560.0,
        "avg_scene_height": satellite.origin[2],
        "state_vector_time_utc": [stamp(time) for time in EPOCHS],
        **dict(zip(("posX", "posY", "posZ"), satellite.earth_fixed(EPOCHS).T.tolist(), strict=True)),
        "dc_estimate_time_utc": [stamp(first), stamp(first + 1)],
        "dc_estimate_coeffs": [[300.0, 0.0], [300.0, 0.0]],
        "window_function_azimuth": "NONE",
        "window_function_range": "NONE" if kind == "slc" else "TAYLOR_20_4",
    }
    if kind == "grd":
        fields |= {
            "range_spacing": 5.0,
            "grsr_ground_range_origin": 0.0,
            "grsr_coefficients": [float(scene.ranges[0]), float(step / 5)],
            "incidence_angle_ground_range_origin": 0.0,
            "incidence_angle_coefficients": [float(np.degrees(scene.view(32, 24).incidence))],
            "azimuth_look_bandwidth": 1200.0,
            "range_look_bandwidth": 50e6,
        }
        tags = {name.upper(): str(value) for name, value in fields.items()}
        return write_tiff(folder / "iceye.tif", abs(scene.values).astype("u2"), tags)
    fields |= {
        "s_i": scene.values.real,
        "s_q": scene.values.imag,
        "first_pixel_time": 2 * scene.ranges[0] / C,
        "range_sampling_rate": C / 2 / step,
        "total_processed_bandwidth_azimuth": 1200.0,
        "chirp_bandwidth": 50e6,
    }
    with h5py.File(folder / "iceye.h5", "w") as file:
        file.update(fields)
    return folder / "iceye.h5"


class Polar:
    """A squinted spotlight of half a second about the time 1, in polar format: 48 ranges x 64."""

    def __init__(self, satellite):
        times = np.linspace(0.75, 1.25, 81)
        lines = -satellite.at(times) / np.linalg.norm(satellite.at(times), axis=1, keepdims=True)
        normal = np.cross(lines[0], lines[-1])
        normal *= np.sign(normal[2]) / np.linalg.norm(normal)
        self.axes = np.array([lines[40], np.cross(normal, lines[40])])
        waves = np.linalg.solve(self.axes[:, :2].T, lines[:, :2].T)
        angles, scales = np.arctan2(waves[1], waves[0]), np.hypot(*waves)
        self.angle, self.scale = polynomial.polyfit(times, angles, 3), polynomial.polyfit(angles, scales, 2)
        self.path = polynomial.polyfit(EPOCHS / 10, satellite.earth_fixed(EPOCHS / 10), 5)
        self.widths = np.array([2 * 50e6 / C, 2 * 5.4e9 / C * np.ptp(angles)])
        self.steps = 0.8 / self.widths
        x, y = np.meshgrid(
            *((np.arange(n) - n // 2) * step for n, step in zip((48, 64), self.steps, strict=True)),
            indexing="ij",
        )
        gains = np.linalg.norm(satellite.at(times) - POINT, axis=1) - np.linalg.norm(
            satellite.at(times), axis=1
        )
        gaps = x[..., None] * waves[0] + y[..., None] * waves[1] - gains
        focused = np.mean(np.sinc(gaps * self.widths[0]) * np.exp(4j * np.pi * 5.4e9 / C * gaps), axis=-1)
        self.values = (1000 * focused * np.exp(-4j * np.pi * 5.4e9 / C * x)).astype("c8")
        slopes = np.linalg.norm(satellite.at([0.5, 1.0, 1.5]), axis=1)
        self.doppler_bandwidth = 2 * 5.4e9 / C * np.diff(slopes, 2)[0] / 0.25 * 0.5


def capella(folder, satellite, geometry="slant_plane", mode="stripmap", *, sidecar=False):
    window = {"broadening_factor": 0.8845}
    image = {
        "rows": 64,
        "columns": 48,
        "scale_factor": 0.002,
        "radiometry": "beta_nought",
        "range_window": window,
        "azimuth_window": window,
        "processed_range_bandwidth": 50e6,
        "center_pixel": {"target_position": satellite.place.tolist()},
    }
    if geometry == "pfa":
        polar = Polar(satellite)
        values, image["processed_azimuth_bandwidth"] = polar.values.T, polar.doppler_bandwidth
        image["image_geometry"] = {
            "scene_reference_point_row_col": [24, 32],
            "scene_reference_point_ecef": satellite.place.tolist(),
            "row_sample_spacing": polar.steps[0],
            "col_sample_spacing": polar.steps[1],
            "polar_angle_polynomial": {"coefficients": polar.angle.tolist()},
            "spatial_frequency_scale_factor_polynomial": {"coefficients": polar.scale.tolist()},
            "antenna_reference_point_polynomial": {
                axis: {"coefficients": series.tolist()}
                for axis, series in zip("xyz", polar.path.T, strict=True)
            },
            "center_of_aperture": {"time": 1.0},
        }
    else:
        scene = stripmap(satellite)
        values, image["processed_azimuth_bandwidth"] = scene.values, 1200.0
        image["frequency_doppler_centroid_polynomial"] = {"coefficients": [[300.0 * (mode == "stripmap")]]}
        image["image_geometry"] = {
            "doppler_centroid_polynomial": {"coefficients": [[0.0]]},
            "first_line_time": stamp(scene.times[0], "ns") + "Z",
            "delta_line_time": scene.row_interval,
            "range_to_first_sample": scene.ranges[0],
            "delta_range_sample": np.diff(scene.ranges).mean(),
        }
        if mode == "spotlight":
            time = satellite.doppler_time(POINT, -300 * scene.radar.wavelength / 2)[0]
            image["reference_antenna_position"] = satellite.earth_fixed(time).tolist()
            ranges = np.linalg.norm(scene.points(*np.indices(scene.shape)) - satellite.at(time), axis=-1)
            values = values * np.exp(4j * np.pi / scene.radar.wavelength * (scene.ranges - ranges))
    image["image_geometry"]["type"] = geometry
    vectors = [
        {"time": stamp(time) + "Z", "position": satellite.earth_fixed(time).tolist()} for time in EPOCHS
    ]
    sensor = {
        "center_frequency": 5.4e9,
        "pointing": satellite.look,
        "time_varying_parameters": [{"prf": 1560.0}],
    }
    collect = {
        "start_timestamp": stamp(0) + "Z",
        "stop_timestamp": stamp(2) + "Z",
        "mode": mode,
        "image": image,
        "radar": sensor | {"transmit_polarization": "H", "receive_polarization": "H"},
        "state": {"state_vectors": vectors},
    }
    text = json.dumps({"product_type": "SLC", "collect": collect})
    path = write_tiff(
        folder / "capella.tif",
        values.round(),
        None if sidecar else {"TIFFTAG_IMAGEDESCRIPTION": text},
        "complex_int16",
    )
    if sidecar:
        (path := folder / "capella_extended.json").write_text(text)
    return path
