"""Sex, and with it the copy number that a normal cell has in each bin."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from karyotree.model.arrays import Array, Bools, Floats, Ints
from karyotree.model.bins import Bins
from karyotree.model.medians import median
from karyotree.model.names import LIMITED_SEX_CHROMOSOMES, SHARED_SEX_CHROMOSOMES
from karyotree.model.notes import fact, remark, warn
from karyotree.preprocess.bias import TINY

_PRESENT = 0.15  # of the autosomes' depth; one copy gives 0.5, less where Y maps poorly
_TWO = 0.75  # of the autosomes' depth: halfway from one copy to two
_ONE_IN_A_TUMOUR = 0.65  # lower, since a triploid tumour often has two X
_ENOUGH_WITH_Y = 0.05  # of the cells. Y is often lost and never gained, so few show the sex
_MOSTLY = 0.9


@dataclass(frozen=True)
class SexDepths:
    """Each cell's depth on X and Y, or Z and W, over its autosomes'. None without reads."""

    x: Floats | None
    y: Floats | None

    @staticmethod
    def of(profiles: Iterable[Array], bins: Bins, empty: Bools) -> "SexDepths":
        """`profiles` are by cell and bin. A Y that is `empty` beside an X with reads is absent."""
        autosomal = bins.autosomal & ~empty
        on_x, on_y = bins.on(*SHARED_SEX_CHROMOSOMES) & ~empty, bins.on(*LIMITED_SEX_CHROMOSOMES)
        if (on_y & ~empty).sum() > on_y.sum() / 5:  # over half of a human Y is unmappable
            on_y &= ~empty
        elif not on_x.any():
            on_y[:] = False
        if not autosomal.any():
            return SexDepths(None, None)
        found = []
        for row in profiles:
            mean = max(float(row[autosomal].mean()), TINY)
            found.append([median(row[on]) / mean if on.any() else 0 for on in (on_x, on_y)])
        x, y = np.array(found).T
        return SexDepths(x if on_x.any() else None, y if on_y.any() else None)

    def paired(self, cells: Bools, flat: Bools) -> tuple[bool | None, str]:
        """Whether these cells come from the sex with two X, and what shows that."""
        sure = cells & flat
        has_y = self.y is not None and np.mean(self.y[cells] > _PRESENT) >= _ENOUGH_WITH_Y
        # Stray reads on Y are no Y where X is plainly there twice.
        if has_y and (self.x is None or not sure.any() or np.mean(self.x[sure] > _TWO) < _MOSTLY):
            return False, "the reads on {y}"
        if self.x is None:
            return None, ""
        if sure.any():
            # X is lost far more often than gained, so a few cells with two show the sex.
            two = np.mean(self.x[sure] > _TWO) >= _ENOUGH_WITH_Y
            return bool(two), "the depth of {x} in cells without other events"
        if self.y is not None:
            return True, "the lack of {y}, which a tumour may have lost"
        return bool(np.median(self.x[cells]) > _ONE_IN_A_TUMOUR), "the depth of {x} in tumour cells"


def _other_donor(depths: SexDepths, flat: Bools, named: Bools) -> bool:
    """Whether the cells that are no controls contradict the controls' sex."""
    if not named.any() or named.all():
        return False
    controls, rest = (depths.paired(cells, flat)[0] for cells in (named, ~named))
    if controls is None or rest is None or controls == rest:
        return False
    if controls:  # no tumour gains a Y, but many lose an X
        return depths.y is not None and bool(np.median(depths.y[~named]) > _PRESENT)
    return depths.x is not None and bool(np.quantile(depths.x[~named], 1 - _MOSTLY) > _TWO)


def normal_profile(
    depths: SexDepths, bins: Bins, flat: Bools, named: Bools, given: str
) -> tuple[Ints, Bools]:
    """A normal cell's copy numbers, 0 on a female's Y, and the controls of the other sex.

    `flat` cells have no event on the autosomes. `given` is a sex, or empty.
    """
    is_zw = bins.on("Z", "W").any() and not bins.on("X", "Y").any()
    x, y = "ZW" if is_zw else "XY"
    sex_of = {True: "male", False: "female"} if is_zw else {True: "female", False: "male"}
    own = ~named if _other_donor(depths, flat, named) else np.ones(len(named), bool)
    paired, basis = depths.paired(own, flat)
    two_y = False
    if depths.x is not None and depths.y is not None:
        judged = flat if flat.any() else own
        two_y = bool(min(np.median(depths.x[judged]), np.median(depths.y[judged])) > _TWO)
        two_y &= bool(flat.any()) and given != sex_of[False]

    sex = "unknown"
    if given:
        sex, paired = given, given == sex_of[True]
        if (flat & ~named).any() and depths.paired(flat & ~named, flat)[0] == (not paired):
            warn(
                f"The sample is given as {given}, but the cells without other events have the "
                f"{x} and {y} of a {sex_of[not paired]}. Check the sheet's column sex."
            )
    elif two_y:
        remark(f"Normal cells have two copies of both {x} and {y}, so both count as autosomes.")
    elif paired is not None:
        sex = sex_of[paired]
        remark(
            f"Sex was inferred as {sex}, from {basis.format(x=x, y=y)}. The sheet's column sex "
            "overrides that."
        )
    fact("sex", sex)

    single = paired is False and not two_y
    profile = np.full(len(bins), 2, np.int16)
    profile[bins.on(*SHARED_SEX_CHROMOSOMES)] = 1 if single else 2
    profile[bins.on(*LIMITED_SEX_CHROMOSOMES)] = 2 if two_y else 1 if single else 0
    other = np.zeros(len(named), bool)
    if depths.x is not None and not two_y:
        other = named & flat & ((depths.x > _TWO) == single)
        if depths.y is not None:
            other &= (depths.y > _PRESENT) != single
    if other.any():
        warn(
            f"{other.sum():,} of the named normal cells are {sex_of[single]}, and the sample is "
            f"{sex_of[not single]}. Their own {x} and {y} were allowed for in the bias. "
            "The sheet's column sex sets the sample's."
        )
    return profile, other
