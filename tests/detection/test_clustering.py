import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import connected_components

from sarmti.core import wrap
from sarmti.detection import cells_over, cluster_cells, range_doppler
from tests.surveillance.scenes import NEAR_RANGE, RADAR, add_point, as_echoes, noise

BINS = 32
STEP = RADAR.prf / BINS


def blank_maps():
    maps = range_doppler(as_echoes(noise(2 * BINS, 60, np.random.default_rng(0))), cpi_length=BINS)
    maps.power[:] = 0.5
    return maps


def cluster(maps, **options):
    cells = cells_over(maps, mean=1.0, threshold=1.0)
    return cells, cluster_cells(
        cells, maps, range_radius=3.3, doppler_radius=2.2 * STEP, screen=False, **options
    )


@given(st.integers(0, 1000), st.floats(0.005, 0.15), st.integers(1, 5))
def test_clusters_are_those_of_dbscan_by_its_definition(seed, density, min_points):
    maps = blank_maps()
    maps.power[np.random.default_rng(seed).random(maps.power.shape) < density] = 9
    cells, found = cluster(maps, min_points=min_points)

    across = wrap(np.subtract.outer(cells.doppler_bin, cells.doppler_bin), BINS) / 2.2
    along = np.subtract.outer(cells.range_bin, cells.range_bin) / 3.3
    near = (np.hypot(across, along) <= 1) & np.equal.outer(cells.map, cells.map)
    core = near.sum(axis=1) >= min_points
    _, expected = connected_components(near[core][:, core])
    same = np.equal.outer(found.labels, found.labels)
    np.testing.assert_array_equal(same[core][:, core], np.equal.outer(expected, expected))
    np.testing.assert_array_equal(found.labels >= 0, (near & same)[:, core].any(axis=1))


@pytest.mark.parametrize(
    ("centre", "column", "doppler_bin"), [("gravity", 21.25, 32.25), ("peak", 22, 33), ("box", 21, 32)]
)
def test_the_three_centres_of_a_cluster_across_the_doppler_wrap(centre, column, doppler_bin):
    maps = blank_maps()
    maps.power[0, [31, 0, 1], [20, 21, 22]] = 10, 10, 20
    clusters = cluster(maps, centre=centre)[1].clusters
    assert clusters.range == pytest.approx([NEAR_RANGE + column])
    assert clusters.doppler == pytest.approx([(doppler_bin - BINS - BINS // 2) * STEP])


def test_the_sidelobes_of_a_bright_point_are_no_objects():
    samples = noise(128, 400, np.random.default_rng(1))
    add_point(samples, range_bin=200.5, doppler=411.0, snr_db=60)
    maps = range_doppler(as_echoes(samples), cpi_length=128)
    clusters = cluster_cells(cells_over(maps, mean=48.0, threshold=16.0), maps).clusters
    assert clusters.range == pytest.approx([NEAR_RANGE + 200.5], abs=0.5)
    assert clusters.doppler == pytest.approx([411.0], abs=3)
