"""A faster search on the same likelihood, whose priors are learnt from the data.

Events are added where the cells have them, and short cooling runs of the sampler put them in
order. The nodes' shares of the cells and the cost of an event's length are fitted in between.
"""

import numpy as np

from karyotree.event_tree.published.mixture import refit, tabulate
from karyotree.event_tree.published.moves import ALL_MOVES, END, PARENT, START
from karyotree.event_tree.published.sampler import anneal, nothing_yet
from karyotree.event_tree.published.scoring import (
    CURRENT,
    PROPOSED,
    Model,
    State,
    evaluate,
    install,
    new_states,
    recentre,
    settle,
)
from karyotree.model.arrays import Floats, Ints
from karyotree.model.trees import clade_sums, preorder

LOCI_PAIRED = 4
NEW_WEIGHT = 0.5
MOST_WORK = 5e8  # about steps times cells
MANY_CELLS, CLUSTERS, LAST_STEPS = 400, 80, 2000
MOST_ROUNDS, ROUNDS_WITHOUT_GAIN = 60, 12


def current(state: State) -> tuple[Ints, Floats]:
    size = state.size[CURRENT]
    return state.tree[CURRENT, :size].copy(), state.weight[CURRENT, :size].copy()


def _relative_odds(state: State, weight: Floats) -> Floats:
    """Nodes by cells: a cell's likelihood at a node over its weighted sum at all."""
    nodes = np.arange(len(weight))
    odds = state.odds[state.side[CURRENT, nodes], nodes]
    return np.asarray(odds / (weight @ odds))


def _breakpoints(model: Model, tree: Ints) -> Floats:
    """Loci by nodes: 1 where a node or one of its ancestors has a breakpoint."""
    has = np.zeros((len(model.steps), len(tree)))
    for node in preorder(tree[:, PARENT])[1:]:
        has[:, node] = has[:, tree[node, PARENT]]
        has[tree[node, 1:], node] = 1
    return has


def _evidence_by_node(model: Model, state: State) -> Floats:
    """Loci by nodes: the log-likelihood ratio of a breakpoint, summed over the cells there."""
    weight = current(state)[1]
    return model.log_ratio[model.steps] @ (weight[:, None] * _relative_odds(state, weight)).T


def _insert_best(model: Model, state: State) -> bool:
    """Add the event that a whole subtree lacks most, before its nodes each find it alone."""
    tree, weight = current(state)
    lacking = _evidence_by_node(model, state) * (1 - _breakpoints(model, tree))
    lacking = clade_sums(tree[:, PARENT], lacking.T).T
    one, node = 1 + np.array(np.unravel_index(lacking[1:, 1:].argmax(), lacking[1:, 1:].shape))
    others = np.arange(model.loci.first[one], model.loci.last[one] + 1)
    gains = lacking[others, node] - model.length_cost * abs(
        model.position[others] - model.position[one]
    )
    taken = tree[(tree[:, 1:] == one).any(axis=1), 1:]
    gains[np.isin(others, np.append(taken, one))] = -np.inf
    if gains.max() == -np.inf:
        return False
    tree = np.vstack([tree, [tree[node, PARENT], *sorted((one, others[gains.argmax()]))]])
    tree[node, PARENT] = len(weight)
    gain = _gain_of(model, state, tree, np.append(weight, NEW_WEIGHT / 5), True)
    recentre(state)
    return gain > 0


def _best_leaves(model: Model, state: State) -> list[tuple[float, int, int, int]]:
    """For each node, the gain, the node, and the two loci of its most promising new child."""
    tree, weight = current(state)
    active, first, found = set(map(tuple, tree[:, 1:].tolist())), model.loci.first, []
    dilution = model.steps.shape[1] * np.log1p(NEW_WEIGHT / weight.sum())
    for node, odds in enumerate(_relative_odds(state, weight)):
        cells = np.flatnonzero(odds > 5e-3)
        ratio = np.exp(np.clip(model.log_ratio[model.steps[:, cells]], -100, 100))
        above = node
        while above:
            ratio[tree[above, 1:]], above = 1, tree[above, PARENT]
        prior = NEW_WEIGHT * odds[cells]
        alone = np.log1p(prior * ratio).sum(axis=1)
        for one in np.argsort(-alone[1:], kind="stable")[:LOCI_PAIRED] + 1:
            others = np.arange(first[one], model.loci.last[one] + 1)
            gains = np.log1p(prior * ratio[one] * ratio[others]).sum(axis=1) - dilution
            gains -= model.length_cost * abs(model.position[others] - model.position[one])
            for i in np.argsort(-gains, kind="stable"):
                event = (int(min(one, others[i])), int(max(one, others[i])))
                if others[i] != one and event not in active:
                    found.append((gains[i] - model.node_cost, node, *event))
                    break
    return sorted({each[1]: each for each in sorted(found)}.values(), reverse=True)


def _gain_of(model: Model, state: State, tree: Ints, weight: Floats, keep: bool) -> float:
    """The gain over the current tree. With `keep`, a better tree becomes the current one."""
    state.tree[PROPOSED, : len(tree)], state.size[PROPOSED] = tree, len(tree)
    state.weight[PROPOSED, : len(tree)] = weight
    evaluate(model, state, False)
    gain = float(state.score[PROPOSED].sum() - state.score[CURRENT].sum())
    settle(model, state, keep and gain > 0)
    return gain


def _without(tree: Ints, weight: Floats, node: int) -> tuple[Ints, Floats]:
    tree = tree.copy()
    tree[tree[:, PARENT] == node, PARENT] = tree[node, PARENT]
    tree[:, PARENT] -= tree[:, PARENT] > node
    return np.delete(tree, node, axis=0), np.delete(weight, node)


def margins(model: Model, state: State) -> Floats:
    """What the score loses without each node but the root."""
    tree, weight = current(state)
    others = range(1, len(tree))
    return -np.array([_gain_of(model, state, *_without(tree, weight, v), False) for v in others])


def _fit_weights(model: Model, state: State) -> None:
    tree, weight = current(state)
    install(model, state, tree, weight)
    for _ in range(5):
        weight = weight * _relative_odds(state, weight).sum(axis=1) + 1
        weight /= weight.mean()
    install(model, state, tree, weight)


def _fit_mixture(model: Model, state: State, theta: Floats) -> Floats:
    """Some steps of EM on the mixture and the weights, with the tree fixed."""
    for _ in range(3):
        tree, weight = current(state)
        chance = _breakpoints(model, tree) @ (weight[:, None] * _relative_odds(state, weight))
        broken = np.bincount(model.steps.ravel(), chance.ravel(), len(model.histogram)).astype(
            float
        )
        theta = refit(theta, np.maximum(model.histogram - broken, 0), broken)
        tabulate(theta, model.histogram, model.log_ratio)
        _fit_weights(model, state)
    return theta


def _grow(model: Model, state: State) -> bool:
    """Add each node's best child, as a leaf or above one of the node's children, if it pays."""
    size = state.size[CURRENT]
    while 1 < state.size[CURRENT] < state.tree.shape[1] and _insert_best(model, state):
        pass
    _fit_weights(model, state)
    for promise, node, start, end in _best_leaves(model, state):
        tree, weight = current(state)
        if promise < -model.node_cost - 10 or len(tree) == state.tree.shape[1]:
            break
        if ((tree[:, START] == start) & (tree[:, END] == end)).any():
            continue
        weight, options = np.append(weight, NEW_WEIGHT), [np.vstack([tree, [node, start, end]])]
        for child in np.flatnonzero(tree[:, PARENT] == node):
            options.append(options[0].copy())
            options[-1][child, PARENT] = len(tree)
        gains = [_gain_of(model, state, option, weight, False) for option in options]
        _gain_of(model, state, options[int(np.argmax(gains))], weight, True)
        recentre(state)
    _fit_weights(model, state)
    return bool(state.size[CURRENT] > size)


def _prune(model: Model, state: State) -> None:
    for node in range(state.size[CURRENT] - 1, 0, -1):
        tree, weight = current(state)
        weight[tree[node, PARENT]] += weight[node]
        _gain_of(model, state, *_without(tree, weight, node), True)
    _fit_weights(model, state)


def _ruin(tree: Ints, weight: Floats, rng: np.random.Generator) -> tuple[Ints, Floats]:
    """Take out a lineage, a subtree, or all events that touch one event's ends."""
    if len(tree) == 1:
        return tree, weight
    node, way = int(rng.integers(1, len(tree))), rng.integers(3)
    doomed = np.arange(len(tree)) == node
    if way == 0:
        while node := tree[node, PARENT]:
            doomed[node] = True
    elif way == 1:
        for each in preorder(tree[:, PARENT])[1:]:
            doomed[each] |= doomed[tree[each, PARENT]]
    else:
        for _ in range(2):
            doomed = np.isin(tree[:, 1:], tree[doomed, 1:]).any(axis=1)
    for node in np.flatnonzero(doomed)[::-1]:
        tree, weight = _without(tree, weight, node)
    return tree, weight


def _learn_priors(model: Model, tree: Ints) -> Model:
    """Events get the probability exp(-k0 length) / Z, with the k0 that suits those of the tree."""
    starts = np.flatnonzero(model.loci.last > np.arange(len(model.position)))
    some = starts[:: -(-len(starts) // 100)]
    possible = np.concatenate(
        [model.position[a + 1 : model.loci.last[a] + 1] - model.position[a] for a in some]
    )
    rates = np.append(0, np.geomspace(0.5, 50 * len(starts) ** 0.5, 60))
    log_totals = np.log(
        [np.exp(-k * possible).sum() * len(starts) / len(some) + 1e-300 for k in rates]
    )
    # Wrongly paired ends make a few long events, hence the median. One short event starts it.
    lengths = np.append(np.diff(model.position[tree[1:, 1:]]), np.quantile(possible, 0.05))
    best = np.argmax(-rates * np.median(lengths) / np.log(2) - log_totals)
    share_cost = 2 + np.log1p(model.steps.shape[1] / len(tree)) / 2
    return model._replace(length_cost=float(rates[best]), node_cost=log_totals[best] + share_cost)


def _evidence_by_cluster(model: Model, rng: np.random.Generator) -> Floats:
    """The same sums over k-means clusters of cells, which owe nothing to any tree."""
    log_ratio = model.log_ratio[model.steps]
    points = np.tanh(log_ratio / 3)
    centres = points[:, rng.choice(points.shape[1], CLUSTERS, replace=False)]
    for _ in range(15):
        nearest = (2 * centres.T @ points - (centres**2).sum(axis=0)[:, None]).argmax(axis=0)
        member = 1.0 * (nearest[:, None] == np.unique(nearest))
        centres = points @ member / member.sum(axis=0)
    return log_ratio @ member


def _pooled(model: Model, sums: Floats) -> Model:
    """The model with one cell for each column of summed evidence."""
    steps = np.arange(sums.size, dtype=model.steps.dtype).reshape(sums.shape)
    return model._replace(steps=steps, log_ratio=sums.ravel())


def _cool(
    model: Model, state: State, theta: Floats, steps: int, afresh: bool, rng: np.random.Generator
) -> int:
    """A cooling run, which gives its work. Many cells are pooled: `afresh`, or by their nodes."""
    tree = current(state)[0]
    crowding = model.steps.shape[1] / len(tree)
    light, scratch = model, state
    if model.steps.shape[1] > MANY_CELLS:
        sums = _evidence_by_cluster(model, rng) if afresh else _evidence_by_node(model, state)
        light, crowding = _pooled(model, sums), model.steps.shape[1] / sums.shape[1]
        room = min(state.tree.shape[1], len(tree) + CLUSTERS)
        scratch = State(*(array[0] for array in new_states(light, 1, room)))
        install(light, scratch, tree)
    best = nothing_yet(scratch, theta)
    heats = np.minimum(1, np.geomspace(min(0.5, 2 / crowding), 2, steps))
    anneal(light, scratch, heats, ALL_MOVES, best, rng)
    install(model, state, best.tree[: best.size[0]], best.weight[: best.size[0]])
    _fit_weights(model, state)
    if light is not model:  # pooled cells cannot part, so the single ones have the last word
        best = nothing_yet(state, theta)
        anneal(model, state, np.ones(LAST_STEPS), ALL_MOVES, best, rng)
        install(model, state, best.tree[: best.size[0]], best.weight[: best.size[0]])
    return steps * max(light.steps.shape[1], 200) + 200 * model.steps.size


def guided_search(
    model: Model, state: State, theta: Floats, steps: int | None, rng: np.random.Generator
) -> tuple[Model, Floats]:
    """Leaves the best tree in `state`, and gives the learnt priors and mixture."""
    tabulate(theta, model.histogram, model.log_ratio)
    kept = (-np.inf, model, theta, *current(state))
    spent, stalled = 0, 0
    for turn in range(MOST_ROUNDS):
        model, theta = _learn_priors(model, kept[3]), kept[2]
        tabulate(theta, model.histogram, model.log_ratio)
        install(model, state, *_ruin(kept[3], kept[4], rng))
        if model.steps.shape[1] > MANY_CELLS and turn == 0:
            spent += _cool(model, state, theta, 40_000, True, rng)
            _prune(model, state)
            theta = _fit_mixture(model, state, theta)
        while _grow(model, state):
            pass
        theta = _fit_mixture(model, state, theta)
        length = max(2000, 6 * int(state.size[CURRENT]) ** 2)
        length = min(length, 30_000) if steps is None else max(1, steps // MOST_ROUNDS)
        spent += _cool(model, state, theta, length, False, rng)
        _prune(model, state)
        theta = _fit_mixture(model, state, theta)
        constant = tabulate(theta, model.histogram, model.log_ratio)
        score = state.score[CURRENT].sum() + constant
        stalled = 0 if score > kept[0] + 2 else stalled + 1
        if score > kept[0]:
            kept = (score, model, theta.copy(), *current(state))
        if steps is None and (stalled == ROUNDS_WITHOUT_GAIN or spent > MOST_WORK):
            break
    _, model, theta, tree, weight = kept
    tabulate(theta, model.histogram, model.log_ratio)
    install(model, state, tree, weight)
    return model, theta
