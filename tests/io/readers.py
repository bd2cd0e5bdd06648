"""Every reader, with a small valid file for it."""

import gzip
import struct
import zipfile

import h5py
import numpy as np
import zstandard
from scipy.io import savemat, wavfile

from sarmti import io
from sarmti.io.recordings.settings import gather_settings
from tests.io import made
from tests.io.logs.test_imu_log import ulog


def samples(path):
    return io.read_samples(path)[:, :64, :64]


def raw(path):
    return io.read_samples(path, dtype="i1", shape=(-1, 11))[:]


def settings(path):
    return gather_settings(path, {})


def wav(path):
    return io.read_wav(path, start_frequency=2.3e9, bandwidth=3e8)


def ti_config(path):
    np.arange(4096, dtype="<i2").tofile(capture := path.with_name("capture.bin"))
    return io.read_dca1000(capture, path, layout="iiqq")


def valid_files(folder):
    """(reader, path) by the name of the file."""
    values = made.ramp(6, 11)
    io.write(folder / "ours.h5", made.records()["echoes"])
    np.save(folder / "array.npy", values)
    np.savez(folder / "plain.npz", x=values)
    np.savez_compressed(folder / "packed.npz", x=values)
    savemat(folder / "cells.mat", {"x": np.array([values, values, None], object)[:2]})
    (folder / "ais.zst").write_bytes(zstandard.compress(made.AIS_TABLE.encode()))
    (folder / "flight.pos").write_text(made.RTKLIB)
    wavfile.write(
        folder / "beat.wav",
        8000,
        np.int16([[(i // 20 % 2 * 2 - 1) * 9000, i * 37 % 101] for i in range(200)]),
    )
    (folder / "ti.cfg").write_text(
        "channelCfg 15 1\nprofileCfg 0 77 7 7 60 0 0 70 1 64 5000\nframeCfg 0 0 8 0 50\n"
    )
    rows = "".join(f"{i / 50},0.1,0.2,-9.8,0.01,0.02,0.03\n" for i in range(20))
    (folder / "imu.csv").write_text(f"time,ax,ay,az,gx,gy,gz\n{rows}")
    ulog(
        folder / "imu.ulg",
        b"int32_t lat;int32_t lon;int32_t alt_ellipsoid;",
        lambda n: struct.pack("<3i", n, 0, 0),
    )
    savemat(folder / "4.mat", {"x": values}, format="4")
    savemat(folder / "5.mat", {"run": {"x": values, "note": "a"}})
    savemat(folder / "7.mat", {"x": values}, do_compression=True)
    made.save_mat73(folder / "73.mat", x=values)
    with h5py.File(folder / "other.h5", "w") as file:
        file["x"] = values
    (folder / "raw.iq").write_bytes(bytes(range(22 * 7)))
    geometry = dict.fromkeys(["x", "y", "z", "r0"], np.ones(11))
    savemat(folder / "gotcha.mat", {"data": {"fp": values, "freq": 9e9 + 1e6 * np.arange(6), **geometry}})
    (folder / "radar.toml").write_text(made.SETTINGS_TEXT)
    (folder / "flight.csv").write_text(made.FLIGHT_TABLE)
    (folder / "ais.csv").write_text(made.AIS_TABLE, encoding="utf-8")
    (folder / "ais.gz").write_bytes(gzip.compress(made.AIS_TABLE.encode()))
    with zipfile.ZipFile(folder / "ais.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("ais.csv", made.AIS_TABLE)
    (folder / "ais.nmea").write_text(
        made.tagged(made.position_sentence(211000001, 54, 8), "c:1679140800") + "\n"
    )
    names = {
        io.read: "ours.h5",
        samples: "array.npy plain.npz packed.npz cells.mat 4.mat 5.mat 7.mat 73.mat other.h5",
        raw: "raw.iq",
        io.read_imu_log: "imu.csv imu.ulg",
        wav: "beat.wav",
        ti_config: "ti.cfg",
        io.read_gotcha: "gotcha.mat",
        settings: "radar.toml",
        io.read_flight_log: "flight.csv flight.pos",
        io.read_ais: "ais.csv ais.gz ais.zip ais.zst ais.nmea",
    }
    return {name: (reader, folder / name) for reader, listed in names.items() for name in listed.split()}
