"""From corrected counts to a sampled tree, its attachment and its copy numbers."""

import numpy as np

from karyotree.event_tree.mixture import (
    drop_weak,
    log_prior,
    on_grid,
    start_by_em,
    tabulate,
)
from karyotree.event_tree.moves import PARENT, loci_of
from karyotree.event_tree.penalty import penalty_of
from karyotree.event_tree.quality import call_by_history
from karyotree.event_tree.sampler import nothing_yet, sample_jointly, temper
from karyotree.event_tree.scoring import (
    CURRENT,
    SHORT_EVENTS,
    UNIFORM,
    Model,
    State,
    current,
    install,
    new_states,
)
from karyotree.event_tree.settings import EventTreeSettings
from karyotree.model.arrays import Floats, Ints
from karyotree.model.matrix import CellMatrix
from karyotree.model.notes import progress
from karyotree.model.trees import preorder
from karyotree.trees.fitted import FittedTree, Intervals

MOST_NODES = 600  # each has one event
PUBLISHED_TREE_STEPS = 500_000
STEPS_AT_ONCE = 10_000


def absolute_steps(counts: CellMatrix, segments: Intervals) -> Floats:
    """Loci by cells (D). Beyond a chromosome's ends, the count is that of a normal cell."""
    at, inner = segments.edges[:-1], segments.sizes > 0
    right, left = np.minimum(at, len(counts.bins) - 1), np.maximum(at - 1, 0)
    after = (counts.values[:, right] - counts.normal_profile[right]) * inner
    before = (counts.values[:, left] - counts.normal_profile[left]) * np.roll(inner, 1)
    return np.ascontiguousarray(np.abs(after - before).T)


def make_model(counts: CellMatrix, segments: Intervals, settings: EventTreeSettings) -> Model:
    steps, published = on_grid(absolute_steps(counts, segments)), settings.method == "published"
    histogram = np.bincount(steps[1:].ravel()).astype(float)
    weights = (settings.discrepancy_penalty, settings.neutral_penalty) if published else (0, 0)
    prior = {"uniform": UNIFORM, "short_events": SHORT_EVENTS}[settings.attachment_prior]
    return Model(
        steps,
        histogram,
        np.zeros(len(histogram)),
        loci_of(segments),
        np.append(0, np.cumsum(segments.length)[:-1]),
        float(settings.length_penalty),
        float(settings.size_penalty * len(counts.cells)),
        prior,
        penalty_of(counts.values - counts.normal_profile, segments, *weights),
    )


def _margins(model: Model, state: State) -> Floats:
    """What the score loses without each node but the root."""
    (tree, weight), scores = current(state), []
    for node in range(1, len(tree)):
        rest = np.delete(tree, node, axis=0)
        rest[rest[:, PARENT] == node, PARENT] = tree[node, PARENT]
        rest[:, PARENT] -= rest[:, PARENT] > node
        scores.append(install(model, state, rest, np.delete(weight, node)))
    return np.asarray(install(model, state, tree, weight) - np.array(scores))


class Conet:
    """What all chains share. The tree is built on `chosen`, and then every cell is placed."""

    def __init__(
        self, counts: CellMatrix, chosen: Ints, segments: Intervals, settings: EventTreeSettings
    ) -> None:
        self.counts, self.segments, self.settings = counts, segments, settings
        self.model = make_model(counts.select_cells(chosen), segments, settings)
        theta = start_by_em(self.model.histogram, settings.components)
        self.theta = drop_weak(theta, settings.min_component_weight)

    def _sample(self, states: State, rng: np.random.Generator) -> Floats:
        """Leaves the best tree in the first replica, and gives the mixture."""
        model, settings, theta = self.model, self.settings, self.theta.copy()
        replicas = [State(*(array[i] for array in states)) for i in range(settings.replicas)]
        tabulate(theta, model.histogram, model.log_ratio)
        install(model, replicas[0], current(replicas[0])[0])
        best = nothing_yet(replicas[0], theta)
        sample_jointly(model, replicas[0], theta, settings.joint_steps, best, rng)
        theta = drop_weak(best.theta, settings.min_component_weight)
        tabulate(theta, model.histogram, model.log_ratio)
        scores = [install(model, each, best.tree[: best.size[0]]) for each in replicas]
        best = nothing_yet(replicas[0], theta)
        best.score[0] = scores[0]
        ladder, log_gap = np.arange(settings.replicas), np.zeros(settings.replicas - 1)
        steps = settings.tree_steps or PUBLISHED_TREE_STEPS
        for first in progress(range(0, steps, STEPS_AT_ONCE), "blocks of steps"):
            last = min(steps, first + STEPS_AT_ONCE)
            temper(model, states, ladder, log_gap, first, last, best, rng)
        install(model, replicas[0], best.tree[: best.size[0]])
        return theta

    def _place(self, tree: Ints, weight: Floats, theta: Floats) -> tuple[Ints, Floats]:
        steps = on_grid(absolute_steps(self.counts, self.segments))
        log_ratio = np.zeros(int(steps.max()) + 1)
        tabulate(theta, np.zeros(len(log_ratio)), log_ratio)
        scores = np.zeros((len(tree), steps.shape[1]))
        breakpoints: list[set[int]] = [set()]
        for node, (parent, *ends) in enumerate(tree[1:].tolist(), 1):
            new = sorted(set(ends) - breakpoints[parent])
            breakpoints.append(breakpoints[parent] | set(ends))
            scores[node] = scores[parent] + log_ratio[steps[new]].sum(axis=0)
        odds = weight[:, None] * np.exp(scores - scores.max(axis=0))
        attachment = scores.argmax(axis=0)
        return attachment, odds[attachment, np.arange(len(attachment))] / odds.sum(axis=0)

    def chain(self, rng: np.random.Generator) -> FittedTree:
        model, settings = self.model, self.settings
        most_nodes = min(MOST_NODES, int(model.loci.events_so_far[-1]) + 1)
        states = new_states(model, settings.replicas, most_nodes)
        state = State(*(array[0] for array in states))
        theta = self._sample(states, rng)
        score = state.score[CURRENT].sum() + log_prior(theta)
        score += tabulate(theta, model.histogram, model.log_ratio)
        tree, weight = current(state)
        order = np.array(preorder(tree[:, PARENT]))
        confidence = (1 + np.tanh(_margins(model, state)[order[1:] - 1] / 2)) / 2
        tree, weight = tree[order], weight[order]
        tree[1:, PARENT] = np.argsort(order)[tree[1:, PARENT]]
        attachment, probability = self._place(tree, weight, theta)
        profiles, changes = call_by_history(
            self.counts, self.segments, tree, attachment, settings.max_copy_number
        )
        events = np.column_stack([np.arange(1, len(tree)), tree[1:, 1:], changes])
        doubled = np.zeros(len(tree), int)
        return FittedTree(
            score, tree[:, PARENT], doubled, events, confidence, profiles, attachment, probability
        )
