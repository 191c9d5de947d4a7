"""What a column called `state` means. In DLP+ it is the copy number; stock HMMcopy adds one."""

import numpy as np

from karyotree.formats.settings import InputSettings
from karyotree.formats.text.table import Table, column_key
from karyotree.model.arrays import Floats, Ints
from karyotree.model.errors import InputError
from karyotree.model.notes import remark

FAILED_STATE = -1  # of a cell that DLP+ could not fit
# In DLP+ `copy` is near the state. As a log ratio it lies about 3 below.
_LOG_RATIO_GAP = 1.5


def log_ratio_votes(states: Floats, copy: Floats) -> Ints:
    """How many rows have a `copy` on the scale of their state, and how many a log ratio."""
    gap = states - copy
    return np.bincount(gap[np.isfinite(gap)] > _LOG_RATIO_GAP, minlength=2)


def state_offset(
    table: Table, column: int, states: Floats, votes: Ints, settings: InputSettings
) -> int:
    """What to subtract. Stock HMMcopy shows by its `copy`, a log ratio: see `log_ratio_votes`."""
    if column_key(table.header[column]) != "state" or np.isnan(states).all():
        return 0
    lowest, highest = np.nanmin(states), np.nanmax(states)
    if settings.neutral_state is not None:
        offset = settings.neutral_state - 2
    elif votes.any():
        offset = int(votes.argmax())
    elif lowest >= 1 and highest <= 6 and np.mean(states == 3) > 0.5:
        raise InputError(
            f"{table.path}: found states from 1 to 6, mostly 3. That is a triploid tumour in DLP+, "
            "but a diploid one in stock HMMcopy. Set input.neutral_state to 2 or 3."
        )
    else:
        offset = 0
    if offset > lowest:
        raise InputError(
            f"{table.path}: found the state 0, but stock HMMcopy's start at 1. See "
            "input.neutral_state."
        )
    if offset:
        remark("States were read as stock HMMcopy's, in which 3 means two copies.")
    return offset
