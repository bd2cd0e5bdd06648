"""Figures that go straight to a file, with no window."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from matplotlib.figure import Figure

from sarmti.core import checks
from sarmti.core.files import PathLike, atomic_write


def check_figure_name(path: PathLike) -> None:
    """Refuse a name whose suffix is no figure's."""
    checks.one_of(f"the suffix of {path}", Path(path).suffix.lower(), (".png", ".jpg", ".pdf", ".svg"))


@contextmanager
def save_figure(
    path: PathLike, *, overwrite: bool, size: tuple[float, float] = (9, 6), crop: bool = True
) -> Iterator[Figure]:
    """Yield an empty figure of `size` inches, and save it whole once it is drawn.

    To `crop` its white margin takes a second drawing.
    """
    check_figure_name(path)
    figure = Figure(figsize=size, dpi=120, layout="constrained")
    yield figure
    with atomic_write(path, overwrite=overwrite) as temporary:
        figure.savefig(temporary, bbox_inches="tight" if crop else None)
