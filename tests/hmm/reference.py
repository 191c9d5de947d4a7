"""SCONCE2's equations as they stand in the paper: dense, unpruned and slow."""

from itertools import pairwise, product

import numpy as np
from scipy.linalg import expm
from scipy.stats import nbinom

ALPHA = 0.1


def rate_matrix(states, beta, gamma):
    pairs = list(product(range(states), repeat=2))
    q = np.zeros((len(pairs), len(pairs)))
    for (i, (u, v)), (j, (x, y)) in product(enumerate(pairs), repeat=2):
        du, dv = x - u, y - v
        rate = beta + ALPHA * (max(abs(du), abs(dv)) == 1)
        if i != j:
            q[i, j] = gamma * rate if du == dv else rate if 0 in (du, dv) else 0
    return q - np.diag(q.sum(axis=1))


def _chain(joint):
    """The stationary distribution, found without assuming what it is, and the transitions."""
    matrix = joint / joint.sum(axis=1, keepdims=True)
    system = np.vstack([matrix.T - np.eye(len(matrix)), np.ones(len(matrix))])
    start = np.linalg.lstsq(system, np.append(np.zeros(len(matrix)), 1))[0]
    return np.maximum(start, 1e-300), matrix


def one_cell(states, beta, gamma, time):
    return _chain(
        expm(rate_matrix(states, beta, gamma) * time)[2 * states + 2].reshape(states, states)
    )


def two_cells(q, times):
    k = round(len(q) ** 0.5)
    trunk, to_a, to_b = (expm(q * time) for time in times)
    joint = ((trunk[2 * k + 2][:, None] * to_a).T @ to_b).reshape(k, k, k, k)
    return _chain(joint.transpose(0, 2, 1, 3).reshape(k * k, k * k))


def emissions(counts, per_copy, variance, states):
    mean = per_copy[:, None] * (np.arange(states) + 2 / 50)
    total = np.polyval(variance, mean)
    return nbinom.pmf(counts[:, None], mean**2 / (total - mean), mean / total)


def paired(a, b):
    return (a[:, :, None] * b[:, None, :]).reshape(len(a), -1)


def forward(emitted, start, matrix, first):
    total, mass = 0.0, start
    for row, opens in zip(emitted, first, strict=True):
        mass = (start if opens else mass @ matrix) * row
        total += np.log(mass.sum())
        mass /= mass.sum()
    return total


def viterbi(emitted, start, matrix, first):
    path = []
    with np.errstate(divide="ignore"):
        log_matrix, parts = np.log(matrix), np.split(np.log(emitted), np.flatnonzero(first)[1:])
    for part in parts:
        best, back = np.log(start) + part[0], []
        for row in part[1:]:
            back.append((best[:, None] + log_matrix).argmax(axis=0))
            best = (best[:, None] + log_matrix).max(axis=0) + row
        states = [best.argmax()]
        for pointers in reversed(back):
            states.append(pointers[states[-1]])
        path += reversed(states)
    return np.array(path)


def decode_by_bin(emitted, chain, matrices):
    """From a matrix a bin: the log-likelihood, the posterior, that of no change, and Viterbi."""
    ahead, behind, best = np.ones((3, *emitted.shape))
    total, stays, path = 0.0, np.zeros(len(emitted)), np.zeros(len(emitted), int)
    for first, end in pairwise(chain.offsets):
        ahead[first] = best[first] = chain.start * emitted[first]
        for i in range(first + 1, end):
            ahead[i] = ahead[i - 1] @ matrices[i] * emitted[i]
            best[i] = (best[i - 1][:, None] * matrices[i]).max(axis=0) * emitted[i]
        whole, path[end - 1] = ahead[end - 1].sum(), best[end - 1].argmax()
        for i in range(end - 1, first, -1):
            behind[i - 1] = matrices[i] @ (emitted[i] * behind[i])
            stays[i] = ahead[i - 1] * np.diag(matrices[i]) @ (emitted[i] * behind[i]) / whole
            path[i - 1] = (best[i - 1] * matrices[i][:, path[i]]).argmax()
        behind[first:end] /= whole
        total += np.log(whole)
    return total, ahead * behind, stays, path
