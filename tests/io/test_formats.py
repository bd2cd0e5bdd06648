import pytest

import sarmti
from sarmti.cli import main
from sarmti.io.internal import identify
from tests.imaging.scenes import history_of


def test_a_format_is_known_by_its_content_to_every_command(tmp_path, capsys):
    sarmti.io.write(first := tmp_path / "history.bin", history_of([(0, 0, 0)]))
    assert identify(first).name == "sarmti HDF5"
    assert main(["convert", str(first), "-o", str(second := tmp_path / "copy.h5")]) == 0
    assert main(["info", str(second)]) == 0
    assert capsys.readouterr().out.count("phase history, 96 pulses") == 2
    assert main(["image", str(first), str(second)]) == 1
    assert "give one file" in capsys.readouterr().err


@pytest.mark.parametrize(("folder", "name"), [("radarsat1", "RADARSAT-1"), ("gotcha", "Gotcha MAT")])
def test_folders_have_formats_too(folder, name, data_dir):
    assert identify(data_dir / folder).name == name
