"""SICD files on each grid of the standard, as another program would write them."""

import warnings

import numpy as np

from tests.core.orbits import C
from tests.io.products.missions import START, Polar, stripmap, velocity


def write_nitf(path, xml, pixels):
    from sarkit import sicd

    marks = {"security": {"clas": "U"}}
    metadata = sicd.NitfMetadata(
        xmltree=xml,
        file_header_part={"ostaid": "x", **marks},
        im_subheader_part={"isorce": "x", **marks},
        de_subheader_part=marks,
    )
    quiet = warnings.catch_warnings(action="ignore")  # about the sections that no reader needs
    with quiet, path.open("wb") as file, sicd.NitfWriter(file, metadata) as writer:
        writer.write_image(np.ascontiguousarray(pixels))
    return path


def parts(path):
    from sarkit import sicd

    with path.open("rb") as file:
        reader = sicd.NitfReader(file)
        return reader.metadata.xmltree, reader.read_image().astype("c8")


def sicd_file(folder, satellite, grid="PFA", sign=-1):
    """A cut from a larger image, which shows a point of amplitude 1000."""
    from lxml import etree
    from sarkit import sicd

    polar, turn = Polar(satellite), 1 if satellite.look == "right" else -1
    values, steps, widths, time, drift = polar.values, polar.steps, polar.widths, [[1.0]], 0.0
    root = sicd.ElementWrapper(etree.Element("{urn:SICD:1.3.0}SICD", nsmap={None: "urn:SICD:1.3.0"}))
    centre = np.array([24, 32])
    if grid == "RGZERO":
        scene = stripmap(satellite)
        closest, reach = scene.times[32], scene.ranges[24]
        values, steps = scene.values.T[:, ::turn], [np.diff(scene.ranges).mean(), scene.spacing(32, 24)[0]]
        centre[1], slope = 32 if turn > 0 else 31, turn * scene.row_interval / steps[1]
        squared = np.linalg.norm(satellite.at(closest + 1)) ** 2 - reach**2
        time = [[satellite.doppler_time(np.zeros(3), -300 * scene.radar.wavelength / 2)[0], slope]]
        widths, drift = [widths[0], 1200 * abs(slope)], 300 * slope
        scale = squared / np.sum(velocity(satellite, closest) ** 2)
        inca = {
            "TimeCAPoly": [closest, slope],
            "R_CA_SCP": reach,
            "FreqZero": 5.4e9,
            "DRateSFPoly": [[scale]],
        }
        root["RMA"] = {"RMAlgoType": "OMEGA_K", "ImageType": "INCA", "INCA": inca}
    elif grid == "PFA":
        root["PFA"] = {"PolarAngPoly": polar.angle, "SpatialFreqSFPoly": polar.scale}
    elif grid == "RGAZCOMP":
        ahead = (
            velocity(satellite, 1.0)
            @ satellite.axes.T
            @ polar.axes[1]
            / np.linalg.norm(velocity(satellite, 1.0))
        )
        root["RgAzComp"] = {"AzSF": ahead / np.linalg.norm(satellite.at(1.0)), "KazPoly": [0.0, 1.0]}
    else:  # a plane, whose pixels keep the curvature of the wavefront that polar format takes out
        x, y = np.meshgrid(
            *((np.arange(n) - n // 2) * step for n, step in zip((48, 64), steps, strict=True)), indexing="ij"
        )
        reach = np.linalg.norm(satellite.at(1.0))
        values = values * np.exp(4j * np.pi * 5.4e9 / C * (np.hypot(reach + x, y) - reach - x))
    root["CollectionInfo"] = {
        "CollectorName": "MADE",
        "CoreName": "made",
        "CollectType": "MONOSTATIC",
        "RadarMode": {"ModeType": "SPOTLIGHT"},
        "Classification": "UNCLASSIFIED",
    }
    root["ImageData"] = {
        "PixelType": "RE32F_IM32F",
        "NumRows": 48,
        "NumCols": 64,
        "FirstRow": 100,
        "FirstCol": 200,
        "FullImage": {"NumRows": 400, "NumCols": 500},
        "SCPPixel": np.add(centre, (100, 200)),
    }
    corners = np.add(satellite.origin[:2], 0.001 * np.array([[1, 1], [1, -1], [-1, -1], [-1, 1]]))
    root["GeoData"] = {
        "EarthModel": "WGS_84",
        "SCP": {"ECF": satellite.place, "LLH": satellite.origin},
        "ImageCorners": corners,
    }
    root["Grid"] = {
        "ImagePlane": "SLANT",
        "Type": "RGAZIM" if grid in ("PFA", "RGAZCOMP") else grid,
        "TimeCOAPoly": time,
    }
    for axis, name in enumerate(("Row", "Col")):
        root["Grid"][name] = {
            "UVectECF": polar.axes[axis] @ satellite.axes,
            "SS": steps[axis],
            "ImpRespWid": 0.886 / widths[axis],
            "Sgn": sign,
            "ImpRespBW": widths[axis],
            "KCtr": 2 * 5.4e9 / C * (1 - axis),
            "DeltaKCOAPoly": [[drift * axis]],
        }
    root["Timeline"] = {"CollectStart": START.astype("datetime64[us]").item(), "CollectDuration": 2.0}
    root["Position"] = {"ARPPoly": polar.path}
    root["ImageFormation"] = {
        "TxRcvPolarizationProc": "V:V",
        "TStartProc": 0.75,
        "TEndProc": 1.25,
        "TxFrequencyProc": {"MinProc": 5.375e9, "MaxProc": 5.425e9},
        "ImageFormAlgo": grid if grid in ("PFA", "RGAZCOMP") else "RMA",
    }
    root["Radiometric"] = {"RCSSFPoly": [[1e-4]]}
    root["SCPCOA"] = sicd.compute_scp_coa(root.elem.getroottree())
    return write_nitf(
        folder / "made.nitf", root.elem.getroottree(), (values if sign < 0 else values.conj()).astype("c8")
    )
