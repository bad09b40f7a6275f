"""Tables as text that a spreadsheet opens unchanged."""

from __future__ import annotations

import numpy as np
import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@")
"""A spreadsheet evaluates a cell of text that starts with one of these."""


def as_csv(table: pd.DataFrame) -> str:
    """Return the table as CSV, with an apostrophe before text that looks like a formula.

    Numbers, including negative ones, are left as they are.
    """
    text_columns = [name for name in table if pd.api.types.is_string_dtype(table[name].dtype)]
    safe = table.assign(**{name: table[name].map(_as_text) for name in text_columns})
    return str(safe.to_csv(index=False))


def by_job(jobs: pd.DataFrame) -> pd.DataFrame:
    """Return the table of `read_shots`, with the number of shots in place of their bits."""
    counted = jobs.assign(bits=list(map(len, jobs["bits"]))).drop(columns="spare_bits")
    return counted.rename(columns={"bits": "shots"})


def by_shot(jobs: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each shot: its job's row number, what it measured, and its bits.

    The bits have spaces between them, since a spreadsheet would make a number of 0011.
    """
    columns = ["point", "basis", "folded", "time", "steps", "weight", "prepared", "visit", "bits"]
    shots = with_bits_as_text(jobs, " ")[
        [*columns, "member", "role", "factor", "prepared_bits"]
    ].explode("bits")
    return shots.rename_axis("job").reset_index()


def with_bits_as_text(jobs: pd.DataFrame, separator: str = "") -> pd.DataFrame:
    """Return the table of `read_shots`, with each array of bits as a list of texts like "0011"."""

    def lines(bits: np.ndarray) -> list[str]:
        return [separator.join(shot.tobytes().decode()) for shot in bits + np.uint8(ord("0"))]

    texts = {name: list(map(lines, jobs[name])) for name in ("bits", "spare_bits")}
    return jobs.assign(**{name: pd.Series(rows, dtype=object) for name, rows in texts.items()})


def _as_text(cell: object) -> object:
    """Return the cell, with an apostrophe in front if a spreadsheet would evaluate it."""
    is_formula = isinstance(cell, str) and cell.lstrip().startswith(_FORMULA_STARTS)
    return f"'{cell}" if is_formula else cell
