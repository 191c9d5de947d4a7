"""What a column called `state` means. In DLP+ it is the copy number; stock HMMcopy adds one."""

import numpy as np

from karyotree.formats.settings import InputSettings
from karyotree.formats.text.table import Table, column_key
from karyotree.model.arrays import Floats
from karyotree.model.errors import InputError
from karyotree.model.notes import remark


def state_offset(
    table: Table, column: int, states: Floats, copy_is_log: bool | None, settings: InputSettings
) -> int:
    """What to subtract. Stock HMMcopy shows by its `copy`, a log ratio; None if there is none."""
    if column_key(table.header[column]) != "state" or np.isnan(states).all():
        return 0
    lowest, highest = np.nanmin(states), np.nanmax(states)
    if settings.neutral_state is not None:
        offset = settings.neutral_state - 2
    elif copy_is_log is not None:
        offset = int(copy_is_log)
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
