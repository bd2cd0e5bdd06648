"""The two recordings of a vibrating object by an Acconeer A121 sensor."""

import h5py

WAVELENGTH = 299792458.0 / 60.5e9
# The sweep rate and the documented tone, in Hz.
RECORDINGS = {"vibration": (10_000.0, 916.0), "vibration_low_frequency": (2000.0, 911.0)}


def read_recording(data_dir, name):
    """(frame, sweep) echoes of the object; or (sweep,) where the frames follow each other without gaps."""
    with h5py.File(data_dir / "vibration" / f"{name}.h5") as file:
        frames = file["sessions/session_0/group_0/entry_0/result/frame"][..., -1]
    echoes = frames["real"] + 1j * frames["imag"]
    return echoes if name == "vibration" else echoes.ravel()
