"""Every reader, with a small valid file for it."""

import gzip
import zipfile

import h5py
import numpy as np
import zstandard
from scipy.io import savemat

from sarmti import io
from sarmti.io.recordings.settings import gather_settings
from tests.io import made


def samples(path):
    return io.read_samples(path)[:, :64, :64]


def raw(path):
    return io.read_samples(path, dtype="i1", shape=(-1, 11))[:]


def settings(path):
    return gather_settings(path, {})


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
        io.read_gotcha: "gotcha.mat",
        settings: "radar.toml",
        io.read_flight_log: "flight.csv flight.pos",
        io.read_ais: "ais.csv ais.gz ais.zip ais.zst ais.nmea",
    }
    return {name: (reader, folder / name) for reader, listed in names.items() for name in listed.split()}
