"""The progress bar of long work."""

import warnings
from functools import cache
from typing import Any


def progress_bar(total: int | None, description: str, *, unit: str, progress: bool | None = None) -> Any:
    """A tqdm bar to use in a ``with`` block.

    With `progress` None it appears after two seconds, and only in a terminal or a notebook.
    """
    return _tqdm()(
        total=total,
        desc=description,
        unit=unit,
        disable=None if progress is None else not progress,
        delay=0 if progress else 2,
        leave=False,
    )


@cache
def _tqdm() -> Any:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "IProgress not found")  # without ipywidgets, a text bar serves
        from tqdm.auto import tqdm
    return tqdm
