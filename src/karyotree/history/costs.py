"""What a change or a wrong call costs for each character, learnt from a tree.

A whole chromosome that is lost again and again gets a cheap gain, and so says little about who is
related. A noisy stretch gets cheap errors.
"""

from dataclasses import dataclass

import numpy as np

from karyotree.history.evidence import LACKED, SHOWN, SILENT, Evidence, Kind
from karyotree.history.regrafting import HIGHEST_COST, UNITS
from karyotree.model.arrays import Array, Bools, Floats, Ints
from karyotree.model.trees import preorder

# The characters of an event are not as alike as if they were one, so it counts for more than 1.
EVENT_WORTH = 1.2
# How many observations the mean of a character's kind counts for in its own rates.
PRIOR_EDGES, PRIOR_OTHERS, PRIOR_CARRIERS = 400, 150, 20
PRIOR_TRIALS = 250  # in which a kind has half a hit, so that a few clean cells count as clean
RATE_LIMITS = (1e-4, 0.45)
MOST_MISSED = 0.8  # a single read misses a variant on one of four copies that often
FIRST_MISSED = 0.08


@dataclass(frozen=True)
class Costs:
    """In nats: of a gain and a loss on an edge, and the log odds that a cell's state gives."""

    gain: Floats
    loss: Floats
    shown: Floats
    lacked: Floats


@dataclass(frozen=True)
class Weighted:
    """Costs times weights in the units of `regrafting`."""

    gain: Ints
    loss: Ints
    shown: Ints
    lacked: Ints

    def leaves(self, state: Array) -> Ints:
        """Cells by characters: each cell's message, before its own edge limits it."""
        return np.asarray((state == SHOWN) * self.shown - (state == LACKED) * self.lacked)


def weighted(costs: Costs, weight: Floats) -> Weighted:
    scaled = (each * weight * EVENT_WORTH * UNITS for each in vars(costs).values())
    return Weighted(*(np.rint(each).clip(0, HIGHEST_COST).astype(np.int16) for each in scaled))


def first_costs(evidence: Evidence) -> Costs:
    """Each character arose once. A variant is missed as often as it is shown."""
    rare = np.full(len(evidence.weight), np.log(2 * len(evidence.state) + 2))
    missed = np.where(evidence.kind == Kind.VARIANT, 0.5, FIRST_MISSED)
    return Costs(rare, rare, rare - 1, -np.log(missed))


def messages(leaves: Ints, parent: Ints, costs: Weighted) -> tuple[Ints, Ints]:
    """Nodes by characters: what each node tells its parent, and what its children tell it."""
    up = np.zeros((len(parent), leaves.shape[1]), np.int16)
    heard, least = np.zeros((len(parent) + 1, leaves.shape[1]), np.int16), -costs.loss
    heard[: len(leaves)] = leaves
    for node in preorder(parent)[::-1]:
        np.minimum(np.maximum(heard[node], least), costs.gain, out=up[node])
        heard[parent[node]] += up[node]
    return up, heard


def cheapest_states(state: Array, parent: Ints, costs: Weighted) -> Bools:
    """Nodes by characters, and a last row for the normal cell. A cell has what it shows."""
    cells, heard = len(state), messages(costs.leaves(state), parent, costs)[1]
    has, least = np.zeros(heard.shape, bool), -costs.loss
    for node in preorder(parent):
        if node >= cells:
            has[node] = heard[node] > np.where(has[parent[node]], least, costs.gain)
    has[:cells] = state == SHOWN
    return has


def learnt_costs(evidence: Evidence, parent: Ints, costs: Costs) -> Costs:
    """From the cheapest history of each character on this tree."""
    cells, kind = len(evidence.state), evidence.kind
    has = cheapest_states(evidence.state, parent, weighted(costs, evidence.weight))
    own, above, heard = has[:-1], has[parent], evidence.state != SILENT

    def rate(happened: Bools, could: Bools, prior: float, most: float = RATE_LIMITS[1]) -> Floats:
        hits, trials = (happened & could).sum(axis=0), could.sum(axis=0)
        mean = ((np.bincount(kind, hits) + 0.5) / (np.bincount(kind, trials) + PRIOR_TRIALS))[kind]
        return np.asarray(np.clip((hits + prior * mean) / (trials + prior), RATE_LIMITS[0], most))

    gain = rate(own[cells:], ~above[cells:], PRIOR_OTHERS)
    loss = rate(~own[cells:], above[cells:], PRIOR_EDGES)
    loss[kind == Kind.LAST_COPY] = RATE_LIMITS[0]  # a lost segment does not return
    extra = rate(own[:cells], ~above[:cells] & heard, PRIOR_OTHERS, 1 - MOST_MISSED - 0.01)
    missed = rate(~own[:cells], above[:cells] & heard, PRIOR_CARRIERS, MOST_MISSED)
    odds = (1 - gain) / gain, (1 - loss) / loss, (1 - missed) / extra, (1 - extra) / missed
    return Costs(*map(np.log, odds))
