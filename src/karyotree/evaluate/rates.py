"""Comparing two sets of event rates."""

import math

import numpy as np

from karyotree.model.event_classes import EventRates
from karyotree.model.names import chromosome_key


def rate_correlation(one: EventRates, other: EventRates) -> float:
    """Pearson's, over every class of the groups and chromosomes that both have. Else NaN."""
    a, b = (
        dict(
            zip(
                zip(r.groups, map(chromosome_key, r.chromosomes), strict=True), r.rates, strict=True
            )
        )
        for r in (one, other)
    )
    if not (shared := sorted(a.keys() & b.keys())):
        return math.nan
    ours, theirs = (np.concatenate([rates[key] for key in shared]) for rates in (a, b))
    return float(np.corrcoef(ours, theirs)[0, 1])
