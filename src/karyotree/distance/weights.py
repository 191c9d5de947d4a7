"""What an event weighs: minus the logarithm of its probability."""

import math
from collections.abc import Callable, Mapping

import numpy as np

from karyotree.distance.settings import DistanceSettings
from karyotree.model.arrays import Floats, Ints
from karyotree.model.bins import Bins
from karyotree.model.errors import InputError
from karyotree.model.event_classes import ARM_CLASSES, EventRates, arm_shapes
from karyotree.model.names import chromosome_key
from karyotree.model.notes import remark

# From a chromosome and some cuts in it to the weights [loss or gain, first cut, last cut].
Weights = Callable[[int, Ints], Floats]

SPAN_CLASSES = tuple(
    f"{kind}_{shape}"
    for kind in ("loss", "gain")
    for shape in ("whole", "arm", "segmental", "small")
)
_SPAN_PROBABILITIES = (0.04, 0.12, 0.26, 0.08, 0.10, 0.15, 0.20, 0.05)
_ARM_PROBABILITIES = (0.04, 0.03, 0.03, 0.18, 0.2, 0.02) * 2
RAREST = 1e-4


def _chosen(
    classes: tuple[str, ...], probabilities: tuple[float, ...], given: Mapping[str, float]
) -> Floats:
    for name, weight in given.items():
        if name not in classes:
            raise InputError(
                f'distances.event_weights: found "{name}", but the classes of these weights are '
                f"{', '.join(classes)}."
            )
        if not 0 < weight < math.inf:
            raise InputError(
                f"distances.event_weights.{name}: found {weight}, but a weight must be positive. "
                "For an event of probability p, give -ln(p)."
            )
    defaults = zip(classes, probabilities, strict=True)
    return np.array([given.get(name, -math.log(p)) for name, p in defaults], dtype=float)


def by_span(bins: Bins, weights: Floats, small_bins: int) -> Weights:
    """`weights` follows `SPAN_CLASSES`. An event that touches one end counts as an arm."""

    def table(chromosome: int, cuts: Ints) -> Floats:
        opens, closes = cuts[:, None] == 0, cuts == np.diff(bins.offsets)[chromosome]
        shape = np.where(opens | closes, 1, 2).astype(np.int8)
        shape[cuts - cuts[:, None] <= small_bins] = 3
        shape[opens & closes] = 0
        return weights.reshape(2, -1).take(shape, axis=1)

    return table


def by_arm(bins: Bins, weights: Callable[[str], Floats]) -> Weights:
    """`weights` gives those of `ARM_CLASSES` for a chromosome's key."""
    if bins.genome is None or not bins.genome.centromeres:
        raise InputError(
            "weights by arm or from rates need centromeres. Name a known build, such as hg38, in "
            "the sample sheet's column genome, or choose other distances.weights."
        )
    centromeres = bins.genome.centromeres

    def table(chromosome: int, cuts: Ints) -> Floats:
        part, key = bins.slices()[chromosome], chromosome_key(bins.chromosomes[chromosome])
        shape = arm_shapes(bins.start[part], bins.end[part], centromeres.get(key, 0), cuts)
        return weights(key).reshape(2, -1).take(shape, axis=1)

    return table


def length_probabilities(bins: int, decay: float) -> Floats:
    """Of the lengths from 1 to `bins`."""
    relative = np.exp(-decay * np.arange(1, bins + 1) / bins)
    return relative / relative.sum()


def by_length(bins: Bins, decay: float, gain_probability: float) -> Weights:
    """An event draws its type, its length, and then any place where it fits."""

    def table(chromosome: int, cuts: Ints) -> Floats:
        size = np.diff(bins.offsets)[chromosome]
        placed = length_probabilities(size, decay) / np.arange(size, 0, -1)
        weights = -np.log(np.outer([1 - gain_probability, gain_probability], placed))
        return weights.take(np.maximum(cuts - cuts[:, None] - 1, 0), axis=1)

    return table


def _rate_weights(rates: EventRates, group: str | None) -> Callable[[str], Floats]:
    groups = sorted(set(rates.groups))
    if group is not None and group not in groups:
        raise InputError(
            f'distances.rates_group: found "{group}", but the rates are those of '
            f"{', '.join(groups)}."
        )
    remark(f"Events are weighed by the rates of {group or 'all groups together'}.")
    chosen = np.array([group in (None, name) for name in rates.groups])
    keys = np.array([chromosome_key(name) for name in rates.chromosomes])

    def weights(key: str) -> Floats:
        own = chosen & (keys == key)
        mean = rates.rates[own if own.any() else chosen].mean(axis=0)
        return -np.log(np.clip(mean, RAREST, 1 - RAREST))

    return weights


def choose_weights(
    bins: Bins, settings: DistanceSettings, rates: EventRates | None = None
) -> Weights:
    scheme, given = settings.weights, settings.event_weights
    if scheme == "auto":
        scheme = "rates" if rates is not None else "class" if given else "pqr"
    if given and scheme not in ("class", "arm"):
        raise InputError(
            f"distances.event_weights is set, but the weights {scheme} do not use it. "
            "Set distances.weights to class or arm."
        )
    if scheme == "rates":
        if rates is None:
            raise InputError("weights from rates need distances.rates or distances.rates_sample.")
        return by_arm(bins, _rate_weights(rates, settings.rates_group))
    if scheme == "arm":
        weights = _chosen(ARM_CLASSES, _ARM_PROBABILITIES, given)
        return by_arm(bins, lambda _: weights)
    if scheme == "class":
        return by_span(bins, _chosen(SPAN_CLASSES, _SPAN_PROBABILITIES, given), settings.small_bins)
    p, q, r = settings.gain_probability, settings.local_probability, settings.focal_probability
    if scheme == "length":
        return by_length(bins, settings.length_decay, p)
    probabilities = np.outer([1 - p, p], [1 - q, 1 - q, q * (1 - r), q * r])
    return by_span(bins, -np.log(probabilities), settings.small_bins)
