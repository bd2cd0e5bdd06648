from dataclasses import replace

import numpy as np
import pytest

import sarmti
from sarmti import ResultWarning, conditioning, simulation
from sarmti.cli import main
from tests.accuracy.conditioning import trial


def three_ships(channels, duration=2.5, near_range=3300):
    radar = simulation.north_sea_radar(bandwidth=40e6, channels=channels)
    flight = simulation.north_sea_flight(radar, data_set=1, duration=duration)
    ships = [
        simulation.Ship(
            position=simulation.beam_centre(radar, flight, time=duration / 2, range=near_range + beyond),
            time=duration / 2,
            speed=speed,
            heading=heading,
            length=30,
            snr_db=20,
        )
        for beyond, speed, heading in [(180, 9, 3.9), (290, 8, 0.8), (400, 6, 4.2)]
    ]
    sea = simulation.Sea(cnr_db=10, shape=2)
    return simulation.simulate_stripmap(
        radar, flight, ships, near_range=near_range, samples=160, sea=sea, rng=2
    ).echoes


@pytest.fixture(scope="module")
def echoes():
    return three_ships(3)


@pytest.fixture(scope="module")
def clean(echoes):
    return sarmti.survey(echoes)


def in_range_order(result):
    return sorted(result.tracks, key=lambda track: track.range.mean())


def test_a_clean_recording_is_left_as_it_is(echoes, clean):
    mended, health = conditioning.condition(echoes)
    assert mended is echoes
    assert health.findings == clean.health.findings == ()
    np.testing.assert_array_equal(
        sarmti.survey(echoes, condition=False).detections.scnr_db, clean.detections.scnr_db
    )


@pytest.mark.parametrize(
    ("kind", "fault"),
    [
        ("impulses", {"other_radar": (2100.3, 45)}),
        ("bursts", {"bursts": (0.001, 40)}),
        ("narrow_band", {"tone": (7e6, 15)}),
        ("iq_imbalance", {"iq_imbalance": (1.5, 0.15)}),
        ("gain_step", {"gain_step": (3530, 20)}),
        ("dead_channel", {"dead_channel": (0, 1.6)}),
        ("late_channel", {"late_channel": (1, 1, 0)}),
        ("late_channel", {"late_channel": (2, 0, 1)}),
        ("conjugated_channel", {"conjugated": (1,)}),
        ("fixed_line", {"fixed_line": (3300, 25)}),
        ("missing_pulses", {"lost_pulses": 0.05}),
    ],
)
def test_a_fault_is_named_and_the_ships_stay_the_same(kind, fault, echoes, clean):
    spoilt = simulation.add_faults(echoes, **fault, rng=1)
    before = spoilt.samples.copy()
    with pytest.warns(ResultWarning):
        result = sarmti.survey(spoilt)
    assert kind in {finding.kind for finding in result.health.findings}
    assert np.array_equal(spoilt.samples, before)
    for track, wanted in zip(in_range_order(result), in_range_order(clean), strict=True):
        i = len(track) // 2
        j = np.abs(wanted.time - track.time[i]).argmin()
        assert np.linalg.norm(track.position[i] - wanted.position[j]) < 15
        assert track.speed[i] == pytest.approx(wanted.speed[j], abs=1)


def test_an_impulse_is_replaced_by_about_what_lay_under_it(echoes):
    spoilt = simulation.add_faults(echoes, other_radar=(2100.3, 45), rng=1)
    hit = spoilt.samples != echoes.samples
    error = (conditioning.condition(spoilt)[0].samples - echoes.samples)[hit]
    assert np.mean(np.abs(error) ** 2) < 0.4 * np.mean(np.abs(echoes.samples[hit]) ** 2)  # a zero leaves 1


def test_the_nadir_return_is_no_ship():
    echoes = three_ships(1, near_range=2420)
    spoilt = simulation.add_faults(echoes, fixed_line=(echoes.trajectory.positions[0, 2], 25), rng=1)
    with pytest.warns(ResultWarning):
        result = sarmti.survey(spoilt)
    assert "nadir" in str(result.health)
    assert [track.range.mean() for track in in_range_order(result)] == pytest.approx(
        [2600, 2710, 2820], abs=25
    )


def test_exchanged_i_and_q_are_named_and_flag_the_tracks(echoes):
    with pytest.warns(ResultWarning) as caught:
        result = sarmti.survey(simulation.add_faults(echoes, conjugated=(0, 1, 2)))
    assert any("`conjugate`" in str(warning.message) for warning in caught)
    assert all("recording" in track.flags for track in result.tracks)


def with_radar(echoes, **changes):
    return replace(echoes, radar=replace(echoes.radar, **changes))


def in_kilohertz(echoes):
    path = replace(echoes.trajectory, times=1000 * echoes.trajectory.times)
    path = replace(
        path, positions=path.positions[0] + 1000 * (path.positions - path.positions[0]) * (1, 1, 0)
    )
    return replace(with_radar(echoes, prf=echoes.radar.prf / 1000), trajectory=path)


@pytest.mark.parametrize(
    ("word", "spoil"),
    [
        ("bandwidth", lambda e: with_radar(e, bandwidth=40)),
        ("prf", in_kilohertz),
        (
            "height",
            lambda e: replace(
                e, trajectory=replace(e.trajectory, positions=e.trajectory.positions * (1, 1, 3.28))
            ),
        ),
        ("axes", lambda e: replace(e, samples=e.samples.mT, trajectory=e.trajectory[: e.shape[2]])),
        ("clipped", lambda e: simulation.add_faults(e, clipping_db=3)),
    ],
)
def test_what_cannot_be_mended_is_named(word, spoil, echoes):
    with pytest.warns(ResultWarning, match=word):
        conditioning.condition(spoil(echoes[:2048]))


@pytest.mark.parametrize("scale", [1e-25, 1e25])
def test_the_scale_of_the_samples_does_not_matter(scale, echoes):
    spoilt = simulation.add_faults(echoes[:2048], other_radar=(2100.3, 40), late_channel=(1, 0, 1), rng=1)
    scaled = replace(spoilt, samples=spoilt.samples * np.float32(scale))
    assert conditioning.check_health(scaled).findings == conditioning.check_health(spoilt).findings != ()


def test_the_findings_survive_resuming_and_show_in_info_and_in_a_plot(echoes, tmp_path, capsys):
    spoilt, database = simulation.add_faults(echoes, bursts=(0.001, 40), rng=1), tmp_path / "run.sqlite"
    with pytest.warns(ResultWarning, match="8 pulses held bursts"):
        first, second = (sarmti.survey(spoilt, database=database, resume=True) for _ in range(2))
    assert first.health.findings == second.health.findings
    assert len(sarmti.plot.health(second.health).lines) == 3
    sarmti.io.write(tmp_path / "run.h5", spoilt)
    assert main(["info", str(tmp_path / "run.h5")]) == 0
    assert "bursts" in capsys.readouterr().out


@pytest.mark.parametrize("seed", [2, 8])
def test_other_radars(seed):
    assert [name for name, found, _ in trial(seed) if not found] == []


def test_measured_echoes_of_a_working_radar_are_left_alone(data_dir):
    assert conditioning.check_health(sarmti.io.read_radarsat1(data_dir / "radarsat1")).findings == ()
