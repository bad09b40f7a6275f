"""Tables as text that a spreadsheet opens unchanged."""

from __future__ import annotations

import numpy as np
import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@")
"""A spreadsheet evaluates a cell of text that starts with one of these."""


def as_csv(table: pd.DataFrame) -> str:
    """Text that would be taken for a formula gets an apostrophe in front. Numbers do not."""
    words = [name for name in table if pd.api.types.is_string_dtype(table[name].dtype)]
    safe = table.assign(**{name: table[name].map(_as_text) for name in words})
    return str(safe.to_csv(index=False))


def by_job(jobs: pd.DataFrame) -> pd.DataFrame:
    """The table of `read_shots`, with the number of shots in place of their bits."""
    return jobs.assign(bits=list(map(len, jobs["bits"]))).rename(columns={"bits": "shots"})


def by_shot(jobs: pd.DataFrame) -> pd.DataFrame:
    """A row for each shot: the row of its job in `jobs`, what it measured, and its bits.

    They have spaces between them, since a spreadsheet would make a number of 0011.
    """
    columns = ["point", "basis", "folded", "time", "steps", "weight", "prepared", "visit", "bits"]
    shots = with_bits_as_text(jobs, " ")[columns].explode("bits")
    return shots.rename_axis("job").reset_index()


def with_bits_as_text(jobs: pd.DataFrame, separator: str = "") -> pd.DataFrame:
    """The table of `read_shots`, with a list of strings in place of each array."""

    def lines(bits: np.ndarray) -> list[str]:
        return [separator.join(shot.tobytes().decode()) for shot in bits + np.uint8(ord("0"))]

    return jobs.assign(bits=pd.Series(list(map(lines, jobs["bits"])), dtype=object))


def _as_text(cell: object) -> object:
    is_formula = isinstance(cell, str) and cell.lstrip().startswith(_FORMULA_STARTS)
    return f"'{cell}" if is_formula else cell
