"""Fuzz the library's own parsers: ``python -m tests.io.fuzz FOLDER -max_total_time=100``. Needs atheris.

An input is one byte that picks the reader, then the file. Any outcome but a result or an InputError is saved
in FOLDER/found, once for each place that raises it. Keep what is found in test_bad_files.py.
"""

import sys
import traceback
import warnings
from pathlib import Path


def main():
    import atheris

    with atheris.instrument_imports(include=["sarmti.io"]):
        from sarmti import InputError, ResultWarning, io
        from tests.io import made, readers
        from tests.io.products import fuzzed

    folder = Path(sys.argv[1])
    for part in ("valid", "corpus", "found"):
        (folder / part).mkdir(parents=True)
    choices = [readers.samples, io.read_gotcha, readers.settings, io.read_flight_log, io.read_ais]
    seeds = [
        (reader, path.read_bytes())
        for name, (reader, path) in readers.valid_files(folder / "valid").items()
        if reader in choices and name not in ("73.mat", "other.h5")  # those are parsed by the HDF5 library
    ]
    stamp = made.summed("PGHP,1,2023,3,18,12,0,0,0,219,,1,1,00", "$")
    seeds.append((io.read_ais, "\n".join([stamp, *made.static_sentences(1, "A"), ""]).encode()))
    seeds.append((io.read_ais, b'mmsi;date;time;lat;lon\n1;18.03.23;1:05:00 pm;"5,5";1.000,5\n'))
    seeds.append((io.read_flight_log, b"t (ms),lat,lon,h,yaw\n0,1,1,1,1\n900,1.001,1,1,1\n1800,1.002,1,1,\n"))
    seeds += (products := fuzzed.seeds(folder / "valid"))
    choices += dict.fromkeys(reader for reader, _ in products)
    for number, (reader, content) in enumerate(seeds):
        (folder / "corpus" / str(number)).write_bytes(bytes([choices.index(reader)]) + content)
    warnings.simplefilter("error", RuntimeWarning)
    warnings.simplefilter("ignore", ResultWarning)

    def read(data):
        (folder / "input").write_bytes(data[1:])
        try:
            choices[sum(data[:1]) % len(choices)](folder / "input")
        except InputError:
            pass
        except Exception as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            found = folder / "found" / f"{type(error).__name__}-{place.name}-{place.lineno}"
            if not found.exists() or len(data) < found.stat().st_size:
                found.write_bytes(data)

    options = [f"-artifact_prefix={folder}/found/", "-timeout=10", *sys.argv[2:]]
    atheris.Setup([sys.argv[0], str(folder / "corpus"), *options], read)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
