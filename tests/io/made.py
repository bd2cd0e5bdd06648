"""Small records and logs, made without the library's simulators or writers."""

from functools import reduce

import h5py
import numpy as np

import sarmti

ORIGIN = (53.9, 8.7, 40.0)


def ramp(*shape):
    """Complex whole numbers, the same on any machine, that differ from their neighbours on every axis."""
    index = np.arange(np.prod(shape)).reshape(shape)
    return (index * 7 % 101 - 50 + 1j * (index * 13 % 89 - 44)).astype(np.complex64)


def records():
    """One record of each stored type, with every optional field."""
    times = np.arange(6) / 4
    positions = np.column_stack([times, 90 * times, 2000 - times])
    flight = sarmti.Trajectory(times=times, positions=positions, attitudes=positions / 4096, origin=ORIGIN)
    radar = sarmti.Radar(
        carrier_frequency=9.7e9,
        bandwidth=150e6,
        prf=4.0,
        antenna_length=0.3,
        channel_offsets=(-0.1, 0.1),
        look="left",
    )
    return {
        "trajectory": flight,
        "echoes": sarmti.Echoes(
            samples=ramp(2, 6, 5), radar=radar, near_range=3300.0, range_spacing=0.8, trajectory=flight
        ),
        "history": sarmti.PhaseHistory(
            samples=ramp(6, 3),
            frequencies=[9.0e9, 9.1e9, 9.2e9],
            positions=positions,
            reference_range=1e4 + times,
            times=times,
            origin=ORIGIN,
        ),
        "image": sarmti.Image(
            values=ramp(2, 3), grid=sarmti.Grid(x=[0, 1, 2], y=[5, 4], z=ramp(2, 3).real), origin=ORIGIN
        ),
    }


def echoes_of(samples):
    channels, pulses, _ = (1, *samples.shape)[-3:]
    radar = sarmti.Radar(
        carrier_frequency=9.7e9, bandwidth=150e6, prf=3000.0, channel_offsets=range(channels)
    )
    flight = sarmti.Trajectory.straight(np.arange(pulses) / 3000, start=(0, 0, 2000), velocity=(0, 90, 0))
    return sarmti.Echoes(
        samples=samples, radar=radar, near_range=3300.0, range_spacing=0.8, trajectory=flight
    )


def assert_same(got, want):
    """Two records have the same type and the same values in every field."""
    assert type(got) is type(want)
    for name in want.__dataclass_fields__:
        mine, theirs = getattr(got, name), getattr(want, name)
        if isinstance(theirs, sarmti.core.Record):
            assert_same(mine, theirs)
        else:
            text = np.asarray(theirs).dtype.kind == "U"  # its dtype is as wide as the longest entry ever held
            np.testing.assert_array_equal(mine, theirs, err_msg=name, strict=not text)


def save_mat73(path, **arrays):
    """As MATLAB's ``save -v7.3`` does: a text header, reversed axes, and complex numbers as compounds."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in arrays.items():
            stored = values.T
            if values.dtype.kind == "c":
                stored = np.rec.fromarrays([stored.real, stored.imag], names="real,imag")
            file.create_dataset(name, data=stored, compression="gzip").attrs["MATLAB_class"] = np.bytes_(
                "single"
            )
    with path.open("rb+") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def summed(text, start="!"):
    return f"{start}{text}*{reduce(lambda total, byte: total ^ byte, text.encode(), 0):02X}"


def armoured(*fields):
    """An AIS payload from (value, bits) fields, by ITU-R M.1371, and its fill bits."""
    bits = "".join(format(value % 2**width, f"0{width}b") for value, width in fields)
    fill = -len(bits) % 6
    codes = [int((bits + "0" * fill)[i : i + 6], 2) for i in range(0, len(bits), 6)]
    return "".join(chr(code + (48 if code < 40 else 56)) for code in codes), fill


def position_sentence(mmsi, latitude, longitude, knots=10.0, course=90.0, heading=91, second=0):
    payload, fill = armoured(
        *[(1, 6), (0, 2), (mmsi, 30), (0, 12), (round(10 * knots), 10), (0, 1)],
        *[
            (round(6e5 * longitude), 28),
            (round(6e5 * latitude), 27),
            (round(10 * course), 12),
            (heading, 9),
            (second, 6),
            (0, 25),
        ],
    )
    return summed(f"AIVDM,1,1,,A,{payload},{fill}")


def static_sentences(mmsi, name, sequence=1):
    """A ship of 100 m by 20 m, whose antenna is 70 m from the bow and 5 m from the starboard side."""
    letters = [(ord(letter) % 64, 6) for letter in name.ljust(20, "@")]
    size = [(70, 9), (30, 9), (15, 6), (5, 6)]
    payload, fill = armoured((5, 6), (0, 2), (mmsi, 30), (0, 74), *letters, (70, 8), *size, (0, 154))
    return [
        summed(f"AIVDM,2,1,{sequence},A,{payload[:56]},0"),
        summed(f"AIVDM,2,2,{sequence},A,{payload[56:]},{fill}"),
    ]


def tagged(sentence, tags):
    return f"\\{summed(tags, '')}\\{sentence}"


AIS_TABLE = """\
MMSI,BaseDateTime,LAT,LON,SOG,COG,Heading,VesselName,Length,Width
211000001,2023-03-18T14:05:00,53.91234,8.71234,10.5,90.5,91,MÖWE,100,20
211000002,2023-03-18T14:05:10,-33.125,-70.625,102.3,360.0,511,SECOND SHIP,0,
211000001,2023-03-18T14:05:20,53.91236,8.71301,10.4,91.5,92,MÖWE,100,20
"""

FLIGHT_TABLE = "time,latitude,longitude,height,roll,pitch,heading\n" + "".join(
    f"2023-03-18T14:05:{second:02d},{53.9 + 5.7e-4 * second:.6f},{8.7 + 9.7e-4 * second:.6f},"
    f"{2040.25 + second / 2},{1.5 - second / 4},2.25,{45.5 + second}\n"
    for second in range(8)
)

RTKLIB = """\
% program   : RTKPOST ver.2.4.3
% (lat/lon/height=WGS84/ellipsoidal,Q=1:fix,2:float,3:sbas,4:dgps,5:single,6:ppp,ns=# of satellites)
%  GPST                  latitude(deg) longitude(deg)  height(m)   Q  ns   sdn(m)
""" + "".join(
    f"2023/03/18 14:05:{18 + i}.000   {53.9 + 8e-4 * i:.9f}    8.700000000  2540.0000   1   9   0.0100\n"
    for i in range(4)
)

SETTINGS_TEXT = """\
[radar]
carrier_frequency = 9.7e9
bandwidth = 150e6
prf = 3000
[range]
near_range = 3300
range_spacing = 0.8
[flight]
speed = 90
height = 2000
"""
