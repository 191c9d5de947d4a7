"""The slow, exact forms: scipy's beta-binomial, and every path of a few bins."""

from itertools import product

import numpy as np
from scipy.stats import betabinom

from karyotree.haplotypes.decode import B_AHEAD, NEW_TOTAL, step_cost
from karyotree.haplotypes.likelihood import OUTLIERS


def likelihood(a, b, total, copies_b, rho, wrong, odds):
    def oriented(k):
        p = wrong + (1 - 2 * wrong) * (k / total if total else 0.5)
        size = 0.5 / wrong if total and k in (0, total) else 1 / rho - 1
        return betabinom.pmf(b, a + b, p * size, (1 - p) * size)

    q = 1 / (1 + np.exp(-odds))
    mixed = q * oriented(copies_b) + (1 - q) * oriented(total - copies_b)
    return (1 - OUTLIERS) * mixed + OUTLIERS / (a + b + 1)


def guide(own, totals, event):
    """Of cell 0, with all others as its relatives."""
    mine = totals[0].tolist()

    def score(path):
        value = 0
        for i, (total, k) in enumerate(zip(mine, path, strict=True)):
            before = (mine[i - 1], path[i - 1]) if i else (-1, 0)
            value += own[totals[:, i] == total, i, k].sum() - B_AHEAD * (2 * k > total)
            value -= step_cost(*before, total, k, event[i])
        return value

    return list(max(product(*(range(total + 1) for total in mine)), key=score))


def own_path(scores, totals, guide, event):
    def score(path):
        value, before = 0, (0, 0)
        for i, (total, k) in enumerate(path):
            away = (total - totals[i], k - guide[i])
            value += scores[away[0] + 1, i, k] - B_AHEAD * abs(away[1])
            value -= event[i] * (NEW_TOTAL if away[0] != before[0] else away != before)
            before = away
        return value

    states = [[[t, k] for t in range(own - 1, own + 2) for k in range(t + 1)] for own in totals]
    return list(max(product(*states), key=score))


def linked_odds(own, switch):
    """Of one phase set."""
    weight = np.zeros((len(own), 2))
    for signs in product((0, 1), repeat=len(own)):
        steps = np.where(np.diff(signs), switch[1:], 1 - switch[1:])
        weight[np.arange(len(own)), signs] += np.exp(own @ signs) * steps.prod()
    return np.log(weight[:, 1] / weight[:, 0])
