"""The paper's formulas, written out plainly, and the score of the search on counts."""

import math
from collections import defaultdict
from itertools import combinations, product

import numpy as np
from scipy.special import logsumexp
from scipy.stats import truncnorm


def lineage(tree, node):
    """The events from a node up to the root. `tree` has rows of parent, start and end."""
    events = []
    while node:
        events.append((int(tree[node][1]), int(tree[node][2])))
        node = tree[node][0]
    return events


def log_densities(steps, theta):
    """log f_0 and log f_bp."""
    means, log_variances, log_weights = np.reshape(theta[1:], (3, -1))
    spreads, weights = np.exp(log_variances / 2), np.exp(log_weights - logsumexp(log_weights))
    parts = zip(means, spreads, weights, strict=True)
    mixture = sum(w * truncnorm.pdf(steps, -m / s, np.inf, m, s) for m, s, w in parts)
    return truncnorm.logpdf(steps, 0, np.inf, 0, np.exp(theta[0] / 2)), np.log(mixture)


def log_likelihoods(tree, null, broken):
    """Nodes by cells (equation 2). Row 0 of the densities is no locus."""
    rows = []
    for node in range(len(tree)):
        breakpoints = {locus for event in lineage(tree, node) for locus in event}
        rows.append(sum((broken if i in breakpoints else null)[i] for i in range(1, len(null))))
    return np.array(rows)


def discrepancy(tree, attachment, counts, edges):
    """S and S'."""
    clusters = defaultdict(list)
    for cell, node in enumerate(attachment):
        for at, count in enumerate(counts[cell]):
            history = frozenset(e for e in lineage(tree, node) if edges[e[0]] <= at < edges[e[1]])
            clusters[history].append(float(count))
    spread = neutral = 0
    for history, values in clusters.items():
        mean = np.mean(values) if history else 2
        spread += sum((value - mean) ** 2 for value in values)
        neutral += len(values) * (bool(history) and 1.5 <= mean <= 2.5)
    return spread / counts.size, neutral / counts.size


def all_events(segments):
    return [e for a, b in segments.chromosomes() for e in combinations(range(a, b + 1), 2)]


def log_posterior(tree, null, broken, counts, segments, settings):
    size, cells = len(tree), len(counts)
    lineages = [lineage(tree, node) for node in range(size)]
    lengths = [[segments.length[a:b].sum() for a, b in events] for events in lineages]
    prior = np.zeros(size)
    if settings.attachment_prior == "short_events":
        prior[1:] = [-np.mean(each) for each in lengths[1:]]
    each = log_likelihoods(tree, null, broken)
    likelihood = logsumexp(each + (prior - logsumexp(prior))[:, None], axis=0).sum()
    leaves = size - len({row[0] for row in tree[1:]})
    inactive = max(1, len(all_events(segments)) - (size - 1))
    structure = (
        -settings.size_penalty * size * cells
        - settings.length_penalty * sum(each[0] for each in lengths[1:])
        - size * math.log(inactive * size / leaves)
    )
    by_ties = sorted(range(size), key=lambda node: (len(lineages[node]), lineages[node][:1]))
    # Equal steps at two loci tie exactly, which the order of a sum must not undo.
    attachment = np.array(by_ties)[(each[by_ties] > each.max(axis=0) - 1e-9).argmax(axis=0)]
    spread, neutral = discrepancy(tree, attachment, counts, segments.edges)
    penalty = settings.discrepancy_penalty * spread + settings.neutral_penalty * neutral
    return likelihood + structure - penalty


def all_trees(events):
    for size in range(len(events) + 1):
        for chosen, parents in product(
            combinations(events, size), product(range(size + 1), repeat=size)
        ):
            reached = {0}
            for _ in range(size):
                reached |= {node for node, parent in enumerate(parents, 1) if parent in reached}
            if len(reached) == size + 1:
                yield [(-1, -1, -1), *((p, *e) for p, e in zip(parents, chosen, strict=True))]
