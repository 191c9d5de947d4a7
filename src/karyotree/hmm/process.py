"""The evolution of the copy numbers (U, V) of two adjacent bins.

One bin changes at rate beta by any amount and at alpha more by one copy. Both change together
at gamma times those rates. Only rate times time is identified, so alpha is fixed.

The joint distribution of two adjacent bins is symmetric. So the chain along the genome is
reversible, and its stationary distribution is simply the marginal of that joint distribution.
"""

import math
from dataclasses import dataclass

import numpy as np

from karyotree.model.arrays import Floats
from karyotree.model.jit import kernel

ALPHA = 0.1
NORMAL_STATE = 2
TINY = 1e-30


@dataclass(frozen=True)
class Rates:
    beta: float
    gamma: float


@kernel(fastmath=True)
def apply_rates(mass: Floats, beta: float, gamma: float, out: Floats) -> None:
    """`out` = `mass` Q, both indexed by (U, V). Sums over lines make it quadratic, not quartic."""
    n = len(mass)
    sums = np.zeros((3, 2 * n))
    for u in range(n):
        for v in range(n):
            sums[0, u] += mass[u, v]
            sums[1, v] += mass[u, v]
            sums[2, u - v + n] += mass[u, v]
    for u in range(n):
        for v in range(n):
            here = mass[u, v]
            alone = beta * (sums[0, u] + sums[1, v] - 2 * n * here)
            both = beta * (sums[2, u - v + n] - (n - abs(u - v)) * here)
            for step in (-1, 1):
                u_moves, v_moves = 0 <= u + step < n, 0 <= v + step < n
                if u_moves:
                    alone += ALPHA * (mass[u + step, v] - here)
                if v_moves:
                    alone += ALPHA * (mass[u, v + step] - here)
                if u_moves and v_moves:
                    both += ALPHA * (mass[u + step, v + step] - here)
            out[u, v] = alone + gamma * both


@kernel
def adjacent_bins(states: int, beta: float, gamma: float, time: float) -> Floats:
    """The row (2, 2) of exp(Q t), by uniformisation, in which no term is negative."""
    fastest = (4 + 2 * gamma) * ALPHA + (2 + gamma) * (states - 1) * beta
    jumps = min(fastest * time, 200.0)  # long before that, the distribution is flat
    mass, flow = np.zeros((states, states)), np.empty((states, states))
    joint = np.full((states, states), TINY)
    mass[NORMAL_STATE, NORMAL_STATE] = 1
    weight = math.exp(-jumps)
    for term in range(1, 400):
        apply_rates(mass, beta, gamma, flow)
        for u in range(states):
            for v in range(states):
                joint[u, v] += weight * mass[u, v]
                mass[u, v] = max(mass[u, v] + flow[u, v] / fastest, 0.0)
        weight *= jumps / term
        if term > jumps + 3 and weight < 1e-13:
            break
    return joint


def chain(states: int, rates: Rates, time: float) -> tuple[Floats, Floats]:
    """The start distribution and the transition matrix of one cell along the genome."""
    joint = adjacent_bins(states, rates.beta, rates.gamma, time)
    start = joint.sum(axis=1)
    return start, joint / start[:, None]


def rate_matrix(states: int, rates: Rates) -> Floats:
    """Q in full, with (U, V) at row `U * states + V`."""
    rows = np.empty((states**2, states, states))
    for unit, row in zip(np.eye(states**2), rows, strict=True):
        apply_rates(unit.reshape(states, states), rates.beta, rates.gamma, row)
    return rows.reshape(states**2, states**2)
