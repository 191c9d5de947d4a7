"""What the values of each kind of matrix may be, and what its cells may be called."""

from collections.abc import Callable, Sequence
from typing import Literal

import numpy as np

from karyotree.formats.text.table import quoted
from karyotree.model.arrays import Array, Floats
from karyotree.model.errors import InputError
from karyotree.model.notes import remark, warn

# `fractional` is for true copy numbers and our own consensus; it is no kind of sample.
MatrixKind = Literal["counts", "ratios", "corrected", "profiles", "fractional"]
_NOUN = {"counts": "read counts", "ratios": "ratios", "corrected": "corrected counts"}
LARGEST = {
    "ratios": 10_000_000,
    "counts": 10_000_000,
    "corrected": 10_000_000,
    "profiles": 10_000,
    "fractional": 10_000,
}
ALLELE_PAIRS = (("cn_a", "cn_b"), ("a", "b"), ("maj", "min"), ("major", "minor"))
CODES_ADVICE = (
    "Codes for loss and gain must become copy numbers, of the kind profiles: in a diploid genome "
    "with changes of one copy, add 2"
)
_MOST_ALLELES_GUESSED = 0.1  # of the values


def check_values(values: Floats, kind: MatrixKind, fault: Callable[[int, str], InputError]) -> None:
    """Raise `fault(flat index, reason)` for the first value that `kind` cannot have."""
    noun = _NOUN.get(kind, "copy numbers")
    tests = [
        (
            (values < 0) & (kind != "ratios"),
            f"{noun} cannot be negative. Log2 ratios have the kind ratios. {CODES_ADVICE}",
        ),
        (values > LARGEST[kind], f"{noun} above {LARGEST[kind]:,} are not accepted"),
    ]
    if kind in ("counts", "profiles"):
        advice = (
            "for ratios or normalised counts use the kind ratios, and for values on the scale of "
            "copy numbers use the kind corrected. Logarithms of counts must be undone first"
        )
        tests.append((values > np.floor(values), f"{noun} are whole numbers; {advice}"))
    for bad, reason in tests:
        if bad.any():
            raise fault(int(np.argmax(bad)), reason)


def _with_stated_total(pair: Floats, total: Floats) -> tuple[Floats, Array | None]:
    """signals fills its alleles in from the bin before, so they may be missing or sum to less."""
    summed = pair.sum(axis=2)
    differs = ((summed != total) | (pair[:, :, 1] < 0)) & ~np.isnan(total)
    found = f"In {differs.mean():.2%} of the values the alleles do not sum to the state, so"
    if differs.mean() > _MOST_ALLELES_GUESSED:
        warn(f"{found} only totals are used.")
        return total, None
    if differs.any():
        remark(f"{found} it was split there in their ratio, or evenly where they are missing.")
    is_known = (summed > 0) & (pair[:, :, 1] >= 0)
    share = np.divide(pair[:, :, 1], summed, out=np.full_like(total, 0.5), where=is_known)
    second = np.where(differs, np.ceil(total * share - 0.5), pair[:, :, 1] + 0 * total)
    return total, np.nan_to_num(np.stack([total - second, second], axis=2)).astype(np.int16)


def split_alleles(values: Floats) -> tuple[Floats, Array | None]:
    """Totals and alleles, from cells by bins by 1, 2 or 3.

    A second of -1 means only a total. A third is the stated total, which overrules the alleles.
    """
    if values.shape[2] == 3:
        return _with_stated_total(values[:, :, :2], values[:, :, 2].copy())
    if values.shape[2] == 1 or (unphased := values[:, :, 1] < 0).any():
        if values.shape[2] == 2 and not unphased.all():
            remark(f"{unphased.mean():.0%} of the values have no alleles, so only totals are used.")
        return np.maximum(values, 0).sum(axis=2), None
    return values.sum(axis=2), np.nan_to_num(values).astype(np.int16)


def check_cell_names(names: Sequence[str], where: str) -> None:
    seen = set()
    for number, name in enumerate(names, 1):
        if not name:
            raise InputError(f"{where}: cell number {number} has no name.")
        if any(ord(character) < 32 for character in name):
            raise InputError(f"{where}: the cell name {quoted(name)} has a control character.")
        if name in seen:
            raise InputError(f"{where}: the cell {quoted(name)} appears twice. Rename one.")
        seen.add(name)
