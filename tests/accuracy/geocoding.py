"""The figures of geolocation and clutter suppression in the manual."""

import os
from pathlib import Path

import numpy as np

import sarmti
from sarmti import detection, geocoding, multichannel
from sarmti import simulation as sim
from tests.geocoding import boats
from tests.geocoding.plain import SETUPS, flotilla
from tests.geocoding.scenes import fleet_scene, score
from tests.multichannel import mountaintop

ESTIMATORS = {
    "ACA": multichannel.average_amplitude_direction,
    "MAA": multichannel.maximum_amplitude_direction,
    "NNCG": multichannel.nearest_cell_direction,
    "mean angle": multichannel.mean_angle_direction,
    "outer products": multichannel.estimate_direction,
}


def single_cpi_errors(scene):
    """For each ship, (estimator,) rms distance from its centre over the CPIs in which it is in the beam."""
    echoes, errors = scene.echoes, [[] for _ in scene.truth]
    for start in range(0, echoes.shape[1] - 4095, 4096):
        beams = multichannel.form_beams(echoes[start : start + 4096])
        cells, maps = beams.detect(detection.adaptive_cfar, pfa=1e-6)
        found = detection.cluster_cells(cells, maps)
        clusters, ships = found.clusters, beams.ship_cells(cells, found.labels)
        for time in np.unique(clusters.time):
            for truth, own in zip(scene.truth, errors, strict=True):
                true = truth.at(time)
                near = (clusters.time == time) & (
                    abs(clusters.range - true.range) < 10 + truth.target.length / 4
                )
                if true.in_beam and near.any():
                    row = np.argmax(near * clusters.cells)
                    directions = [
                        method(ships[row], beams.calibration.array) for method in ESTIMATORS.values()
                    ]
                    where = geocoding.geolocate(
                        echoes.trajectory, time=time, slant_range=clusters.range[row], direction=directions
                    )
                    own.append(np.linalg.norm(where.positions - true.position, axis=1))
    return [np.sqrt(np.mean(np.square(own), axis=0)) for own in errors]


def summarise(name, scores):
    found = [own for own in scores if own is not None]

    def spread(field, ships=found):
        values = [getattr(own, field) for own in ships]
        return f"{field} {np.mean(values):.2f} (worst {np.max(values):.2f})"

    lengths = [own.length - own.ship.length for own in found if own.ship.length > 25]
    print(
        f"{name}: {sum(own.tracks == 1 for own in found)} of {len(scores)} ships are one track;",
        *map(spread, ("distance", "radial_velocity", "speed")),
        f"speed within 0.5: {sum(own.speed <= 0.5 for own in found)};",
        spread("course_deg", [own for own in found if own.ship.speed > 3] or found),
        f"length {np.nanmean(lengths):.1f} +- {np.nanstd(lengths):.1f};",
        "inside the 50% and 95% ellipses:",
        np.mean([own.inside for own in found], axis=0).round(2),
    )


def fleets():
    rows, tracked = [], []
    for data_set, seeds in ((1, 2), (2, 4), (3, 4)):
        scores = []
        for seed in range(seeds):
            scene = fleet_scene(data_set, seed=seed, bandwidth=150e6)
            scores += (own := score(scene, sarmti.survey(scene.echoes).tracks))
            if seed == 0:
                rows, tracked = rows + single_cpi_errors(scene), tracked + [ship.distance for ship in own]
        summarise(f"data set {data_set}", scores)
    print(
        "One CPI, mean of 18 ships:",
        dict(zip(ESTIMATORS, np.mean(rows, axis=0).round(1).tolist(), strict=True)),
    )
    print(f"The track, on the same data: {np.mean(tracked):.1f}")


def other_radars():
    for name, setup in SETUPS.items():
        scenes = (setup.scene(flotilla(setup, seed), seed) for seed in range(2))
        summarise(name, [own for scene in scenes for own in score(scene, sarmti.survey(scene.echoes).tracks)])


def suppression():
    for shape in (None, 2, 0.5):
        scenes = (boats.slow_boat(sim.Sea(cnr_db=25, shape=shape), seed) for seed in range(4))
        tracked = np.sum([[boats.is_tracked(scene, m) for m in boats.METHODS] for scene in scenes], axis=0)
        print(
            f"Shape {shape}, slow boats tracked of 4:",
            dict(zip(boats.METHODS, tracked.tolist(), strict=True)),
        )
        echoes = boats.sea_scene(8.0, 1024, sim.Sea(cnr_db=20, shape=shape), seed=1).echoes
        for pfa in (1e-4, 1e-6):
            ratios = {m: np.round(boats.false_alarm_ratio(echoes, m, pfa), 2).tolist() for m in boats.METHODS}
            print(f"  false-alarm ratio and tracks at {pfa:g}:", ratios)


def measured(folder):
    print(f"Mountaintop source: {mountaintop.source_bearing_deg(folder):.2f} degrees")
    row = mountaintop.clutter_bin(folder)
    peak = row.adapted.argmax()
    land = (row.range_km > 132) & (row.range_km < 162) & (abs(row.range_km - row.range_km[peak]) > 1)
    before, after = (10 * np.log10(np.mean(10 ** (power[land] / 10))) for power in (row.summed, row.adapted))
    print(f"Mountains at {row.mountains_deg:.0f} degrees: {before:.1f} dB, {after:.1f} dB after STAP")
    print(
        f"Peak at {row.range_km[peak]:.1f} km: {row.adapted[peak]:.1f} dB, next {row.adapted[land].max():.1f}"
    )


def main():
    fleets()
    other_radars()
    suppression()
    if folder := os.environ.get("SARMTI_DATA"):
        measured(Path(folder) / "mountaintop")


if __name__ == "__main__":
    main()
