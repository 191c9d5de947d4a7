"""Estimates with their 95% intervals."""

from typing import NamedTuple

import numpy as np

from karyotree.model.arrays import Array

Z_95 = 1.959964


class Estimate(NamedTuple):
    value: float = np.nan
    low: float = np.nan
    high: float = np.nan


def share(part: int, whole: int) -> Estimate:
    """Wilson's interval."""
    if not whole:
        return Estimate()
    middle = (part + Z_95**2 / 2) / (whole + Z_95**2)
    half = Z_95 * np.sqrt(part * (whole - part) / whole + Z_95**2 / 4) / (whole + Z_95**2)
    return Estimate(part / whole, max(middle - half, 0), min(middle + half, 1))


def rate(counts: Array) -> Estimate:
    """Events a cell. Garwood's interval for a Poisson count, widened by the cells' dispersion."""
    from scipy.special import gammaincinv  # which the report need not load

    mean, cells = float(counts.mean()), len(counts)
    dispersion = max(float(counts.var(ddof=1)) / mean, 1) if mean else 1
    total = mean * cells / dispersion
    low = gammaincinv(total, 0.025) if total else 0
    high = gammaincinv(total + 1, 0.975)
    return Estimate(mean, low * dispersion / cells, high * dispersion / cells)
