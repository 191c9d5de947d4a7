"""Metropolis-Hastings on trees, Metropolis-within-Gibbs on the mixture, and parallel tempering."""

import math
from typing import NamedTuple

import numpy as np

from karyotree.event_tree.mixture import log_prior, tabulate
from karyotree.event_tree.moves import MOVES, REFUSED, propose
from karyotree.event_tree.scoring import (
    CURRENT,
    LIKELIHOOD,
    PROPOSED,
    REST,
    Model,
    State,
    accept_or_undo,
    copy_tree,
    evaluate,
    recentre,
    replica,
)
from karyotree.model.arrays import Floats, Ints
from karyotree.model.jit import helper, kernel

PARAMETER_ACCEPTANCE, SWAP_ACCEPTANCE = 0.44, 0.234
STEPS_BETWEEN_RECENTRING = 200
TREE_STEPS_BETWEEN = 10


class Best(NamedTuple):
    """The best state seen so far. `score` and `size` hold one number each."""

    score: Floats
    size: Ints
    tree: Ints
    weight: Floats
    theta: Floats


def nothing_yet(state: State, theta: Floats) -> Best:
    tree, weight = state.tree[CURRENT].copy(), state.weight[CURRENT].copy()
    return Best(np.full(1, -np.inf), state.size[:1].copy(), tree, weight, theta.copy())


@helper
def _remember(best: Best, state: State, theta: Floats, constant: float) -> None:
    score = state.score[CURRENT, LIKELIHOOD] + state.score[CURRENT, REST] + constant
    if score > best.score[0]:
        best.score[0], best.size[0] = score, state.size[CURRENT]
        for node in range(best.size[0]):
            best.weight[node] = state.weight[CURRENT, node]
            for column in range(3):
                best.tree[node, column] = state.tree[CURRENT, node, column]
        for i in range(len(theta)):
            best.theta[i] = theta[i]


@helper
def _gain(state: State, gamma: float) -> float:
    likelihood = state.score[PROPOSED, LIKELIHOOD] - state.score[CURRENT, LIKELIHOOD]
    return gamma * likelihood + state.score[PROPOSED, REST] - state.score[CURRENT, REST]


@helper
def tree_step(model: Model, state: State, gamma: float, rng: np.random.Generator) -> bool:
    """One move, with the likelihood to the power `gamma`, the inverse temperature."""
    copy_tree(state, CURRENT, PROPOSED)
    old, weight = state.size[CURRENT], state.weight[PROPOSED]
    size, freed, ratio = propose(
        int(rng.random() * MOVES), state.tree[PROPOSED], old, model.loci, rng
    )
    if ratio == REFUSED:
        return False
    state.size[PROPOSED] = size
    if size > old:
        weight[old] = 1.0
    elif size < old:
        weight[freed] = weight[size]
    evaluate(model, state, False)
    accept = math.log(rng.random()) < _gain(state, gamma) + ratio
    accept_or_undo(model, state, accept)
    return accept


@kernel
def sample_jointly(
    model: Model,
    state: State,
    theta: Floats,
    steps: int,
    best: Best,
    rng: np.random.Generator,
) -> None:
    """Tree steps, and between them steps on each parameter in turn, whose sizes adapt."""
    log_scale = np.full(len(theta), -2.0)
    constant = tabulate(theta, model.histogram, model.log_ratio) + log_prior(theta)
    for step in range(steps):
        if step % STEPS_BETWEEN_RECENTRING == 0:
            recentre(state)
        tree_step(model, state, 1.0, rng)
        _remember(best, state, theta, constant)
        if (step + 1) % TREE_STEPS_BETWEEN:
            continue
        sweep, i = divmod(step // TREE_STEPS_BETWEEN, len(theta))
        before = theta[i]
        theta[i] += math.exp(log_scale[i]) * (2 * rng.random() - 1)
        proposed = tabulate(theta, model.histogram, model.log_ratio) + log_prior(theta)
        copy_tree(state, CURRENT, PROPOSED)
        evaluate(model, state, True)
        accept = math.log(rng.random()) < _gain(state, 1.0) + proposed - constant
        accept_or_undo(model, state, accept)
        log_scale[i] += (accept - PARAMETER_ACCEPTANCE) / math.sqrt(sweep + 1)
        if accept:
            constant = proposed
        else:
            theta[i] = before
            tabulate(theta, model.histogram, model.log_ratio)


@kernel
def temper(
    model: Model,
    states: State,
    ladder: Ints,
    log_gap: Floats,
    first_step: int,
    last_step: int,
    best: Best,
    rng: np.random.Generator,
) -> None:
    """`ladder` lists the replicas, coldest first. Rung i + 1 has exp(-exp(log_gap[i])) times
    the gamma of rung i, and each gap adapts until its swaps are accepted at the optimal rate.
    """
    gamma = np.ones(len(ladder))
    for step in range(first_step, last_step):
        for rung in range(len(ladder)):
            if rung:
                gamma[rung] = gamma[rung - 1] * math.exp(-math.exp(log_gap[rung - 1]))
            state = replica(states, ladder[rung])
            if step % STEPS_BETWEEN_RECENTRING == 0:
                recentre(state)
            if tree_step(model, state, gamma[rung], rng):
                _remember(best, state, best.theta, 0.0)
        if len(ladder) > 1:
            rung = int(rng.random() * (len(ladder) - 1))
            cold, hot = ladder[rung], ladder[rung + 1]
            gain = states.score[hot, CURRENT, LIKELIHOOD] - states.score[cold, CURRENT, LIKELIHOOD]
            chance = math.exp(min(0.0, (gamma[rung] - gamma[rung + 1]) * gain))
            if rng.random() < chance:
                ladder[rung], ladder[rung + 1] = hot, cold
            log_gap[rung] = min(2.0, log_gap[rung] + (chance - SWAP_ACCEPTANCE) / (step + 1) ** 0.6)
