"""Settings of the distances."""

from dataclasses import dataclass
from typing import Any, Literal

from karyotree.model.settings import setting

_PROBABILITY: dict[str, Any] = {"exclusiveMinimum": 0, "exclusiveMaximum": 1}


@dataclass(frozen=True)
class DistanceSettings:
    weights: Literal["auto", "pqr", "class", "arm", "length", "rates"] = setting(
        "auto",
        "How the weighted distance weighs an event: by three probabilities (pqr), by class, by "
        "arm, by length, or by estimated rates. Auto is rates or class if any are given, and "
        "else pqr.",
    )
    problem: Literal["min_weight", "regularised", "shortest"] = setting(
        "min_weight",
        "Which transformation is sought: the lightest, the lightest with a further cost for "
        "each event, or the lightest of those with the fewest events.",
    )
    event_cost: float = setting(1.0, "That further cost (the paper's lambda).", minimum=0)
    gain_probability: float = setting(
        0.5, "For pqr and length: that an event is a gain (p).", **_PROBABILITY
    )
    local_probability: float = setting(
        0.7,
        "For pqr: that it touches no end of the chromosome (q). The paper takes 0.999999.",
        **_PROBABILITY,
    )
    focal_probability: float = setting(
        0.8, "For pqr: that such a local event is small (r).", **_PROBABILITY
    )
    small_bins: int = setting(1, "For pqr and class: the bins of a small event.", minimum=1)
    event_weights: dict[str, float] = setting(  # noqa: RUF009
        {},
        "For class and arm: positive weights that replace the defaults, such as "
        "{gain_whole: 5}. The classes are gain_ or loss_ with whole, arm, segmental or small; "
        "for arm, with whole, p, q, p_focal, q_focal or cross_focal.",
    )
    length_decay: float = setting(
        5.0,
        "For length: an event over the share f of a chromosome has a probability in "
        "proportion to exp(-decay * f) (the paper's beta).",
        minimum=-100,
        maximum=100,
    )
    rates: str | None = setting(None, "For rates: a rates.tsv of an earlier run.", file=True)
    rates_sample: str | None = setting(
        None, "For rates: a sample of the kind segments in this run, instead of a file."
    )
    rates_group: str | None = setting(
        None, "The group whose rates are used. Null takes the mean of all groups."
    )
    solver: Literal["kernel", "pulp"] = setting(
        "kernel", "Both solve the same linear program. PuLP is about a thousand times slower."
    )
