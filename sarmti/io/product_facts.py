"""What a focused product holds and lacks, in words."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from sarmti.core import Product
from sarmti.core.product.mapping import outline
from sarmti.io.products.reader import centred, opened, sea_doubt


def file_facts(path: Path, swath: str | None, polarisation: str | None) -> Iterator[tuple[str, str]]:
    """The images of a product, and then the one asked for, or else the first."""
    with opened(path) as (file, mission):
        images = mission.contents(file) if mission.contents else []
        fitting = (
            image
            for image in images
            if all(
                asked is None or asked.lower() == held
                for asked, held in zip((swath, polarisation), image, strict=True)
            )
        )
        product = mission.read(file, *next(fitting, (swath, polarisation)))
    if len(images) > 1:
        yield "images", f"{', '.join(map(' '.join, images))}; --swath and --polarisation choose one"
    yield from product_facts(centred(product, None))


def product_facts(product: Product) -> Iterator[tuple[str, str]]:
    """Labels and lines about one image."""
    radar, (rows, columns) = product.radar, product.shape
    kind, bursts = "complex pixels" if product.is_complex else "amplitudes", len(product.bursts)
    yield "product", f"{product.name} {product.polarisation.upper()}".strip()
    yield (
        "holds",
        f"an image, {rows} rows x {columns} columns of {kind}" + f", in {bursts} bursts" * (bursts > 1),
    )
    band = f"{radar.carrier_frequency / 1e9:.5g} GHz, bandwidth {radar.bandwidth / 1e6:.4g} MHz"
    yield "radar", f"{band}, PRF {radar.prf:.5g} Hz, looking {radar.look}"
    view = product.view(rows // 2, [0, columns // 2, columns - 1])
    if product.start_time is not None:
        instant = product.start_time + np.timedelta64(round(view.time[1] * 1e6), "us")
        yield "time", f"{np.datetime_as_string(instant, 'ms')} UTC at the middle"
    near, _, far = np.degrees(view.incidence)
    yield (
        "range",
        f"{product.ranges[0]:.1f} to {product.ranges[-1]:.1f} m, incidence {near:.1f} to {far:.1f} degrees",
    )
    yield (
        "pixels",
        "{:.3g} m a row, {:.3g} m a column, on the ground".format(*product.spacing(rows // 2, columns // 2)),
    )
    if product.doppler_centroid is not None and product.doppler_bandwidth is not None:
        centroids = product.centroid(np.array([[0], [rows // 2], [rows - 1]]), [0, columns - 1])
        span = f"{centroids.min():.0f} to {centroids.max():.0f} Hz"
        yield "Doppler", f"centroid {span}, bandwidth {product.doppler_bandwidth:.0f} Hz"
    if (origin := product.trajectory.origin) is not None:
        latitude, longitude = outline(product)
        west, east = longitude[np.argsort((longitude - origin[1] + 180) % 360)[[0, -1]]]
        yield (
            "area",
            f"latitude {latitude.min():.4f} to {latitude.max():.4f}, longitude {west:.4f} to {east:.4f}",
        )
        yield "origin", "latitude {:.6f}, longitude {:.6f}, height {:.1f} m".format(*origin)
    if doubt := sea_doubt(product):
        yield "missing", f"a geoid: {doubt}"
    if product.calibration is None:
        yield "missing", "a calibration, so no RCS can be measured"
    if not product.is_complex:
        yield "missing", "the phase, so no velocity can be measured and nothing refocused"
