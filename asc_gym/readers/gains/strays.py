"""Columns of ids or positions that no header gives away, so that only their values stand out among the gains."""

from collections.abc import Sequence

import numpy as np

from asc_gym.errors import AscError, brief
from asc_gym.readers.gains.cells import LEAST_LOSS_DB, MOST_LOSS_DB, counts_up
from asc_gym.readers.gains.columns import COLUMN_ADVICE
from asc_gym.readers.gains.labels import has_labels
from asc_gym.readers.gains.markers import MARKER_ADVICE, Markers

_USUAL_LOSS_DB = 60  # where typical losses are smaller, a small number does not stand out
_FEWEST_IDS = 3
_FRACTIONAL_SHARE = 0.8  # of the other columns' values, above which a column of whole numbers stands out
_POSITION_COLUMNS = 2  # x and y


def refuse_possible_label(cells: list[str], column: int) -> None:
    """Refuse a column of whole numbers that count up, or are too small for losses in dB and too large for gains."""
    if not all(cell.isascii() and cell.isdigit() for cell in cells):
        return
    is_run = column == 0 and len(cells) >= _FEWEST_IDS and counts_up(cells, starts=(int(cells[0]),))
    if is_run or any(0 < int(cell) < LEAST_LOSS_DB for cell in cells):
        raise AscError(
            f"column {column + 1} looks like a label or half of a decimal number; "
            f"{COLUMN_ADVICE}, or write them with a decimal point"
        )


def refuse_stray_columns(values: np.ndarray, columns: Sequence[int], names: list[str], markers: Markers) -> None:
    """Refuse a column whose values are unlike those of the others, unless it is labelled as a station or a device.

    `values` holds the file's `columns`. `names` are the headers of all of the file's columns, if it has any.
    """
    if np.iscomplexobj(values):
        return
    own_names = [names[column] if names else "" for column in columns]
    if _begins_with_ids(values) and not has_labels(own_names[:1]):
        raise AscError(f"column {columns[0] + 1} has only whole numbers, unlike the others; {COLUMN_ADVICE}")

    losses_db = _as_losses_db(np.where(markers.found_in(values), np.nan, values))
    is_odd = ((losses_db < LEAST_LOSS_DB) | (losses_db > MOST_LOSS_DB)).any(axis=0)
    others_are_usual = _median(losses_db[:, ~is_odd]) >= _USUAL_LOSS_DB
    if not others_are_usual:
        return
    for index in np.flatnonzero(is_odd).tolist():
        name = own_names[index]
        numbers = values[np.isfinite(losses_db[:, index]), index]
        if not has_labels([name]) and _is_stray(numbers, losses_db[:, index], index, len(columns)):
            raise AscError(
                f"column {brief(name) if name else columns[index] + 1} runs from {numbers.min():g} to "
                f"{numbers.max():g}, unlike the others, and could be ids or positions; {COLUMN_ADVICE}; "
                f"or, {MARKER_ADVICE}"
            )


def _begins_with_ids(values: np.ndarray) -> bool:
    """Return whether the first column has distinct positive whole numbers, while the others have fractions."""
    first = values[:, 0]
    others = values[:, 1:]
    if len(first) < _FEWEST_IDS or not others.size:
        return False
    with np.errstate(invalid="ignore"):
        are_ids = (first % 1 == 0).all() and (first > 0).all() and len(np.unique(first)) == len(first)
        return bool(are_ids and np.mean(others % 1 != 0) > _FRACTIONAL_SHARE)


def _is_stray(numbers: np.ndarray, losses_db: np.ndarray, index: int, n_columns: int) -> bool:
    """Return whether a column with some odd losses is likelier to hold ids or positions than gains.

    `numbers` are its values as the file has them, and `index` is its place among the columns of gains.
    """
    has_huge_losses = len(np.unique(losses_db[losses_db > MOST_LOSS_DB])) > 1  # a single such value marks no link
    if has_huge_losses or (losses_db < 0).any() or _median(losses_db) < LEAST_LOSS_DB:
        return True
    could_be_position = index < _POSITION_COLUMNS and n_columns > _POSITION_COLUMNS + 1
    could_be_id = index == 0 and (numbers % 1 == 0).all()
    return bool((could_be_position or could_be_id) and (losses_db < LEAST_LOSS_DB).any())


def _as_losses_db(values: np.ndarray) -> np.ndarray:
    """Return the values as losses, with NaN for no link. The right half of the columns suggests their unit."""
    links = np.where(np.isfinite(values) & (values != 0), values, np.nan)
    typical = _median(links[:, links.shape[1] // 2 :])
    is_linear = 0 < typical < 1
    if not is_linear:
        return links * np.sign(typical)
    losses_db = np.minimum(-10 * np.log10(np.abs(links)), MOST_LOSS_DB)
    return np.where(links < 0, -1, losses_db)  # a negative gain is as impossible as a negative loss


def _median(values: np.ndarray) -> float:
    """Return the median of the values that are not NaN, or NaN if there are none."""
    known = values[~np.isnan(values)]
    if not known.size:
        return np.nan
    return float(np.median(known / 2) * 2)  # halved, so that the mean of two huge values cannot overflow
