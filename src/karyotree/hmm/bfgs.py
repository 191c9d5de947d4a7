"""BFGS for a few parameters.

SciPy's starts from the identity and stops on the gradient's size. Here the caller knows the
curvature well, and a fit ends when little log-likelihood is left to gain. That halves the
evaluations, each of which is a pass over the genome.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from karyotree.model.arrays import Floats
from karyotree.model.jit import helper, kernel

_MOST_EVALUATIONS = 100
_LONGEST_STEP = 12.0  # in standard errors, as first guessed


@dataclass(frozen=True)
class Optimum:
    point: Floats
    value: float
    converged: bool


@helper
def _times(matrix: Floats, vector: Floats, out: Floats) -> float:
    """`out` = `matrix` @ `vector`. Gives `vector` @ `out`."""
    form = 0.0
    for a in range(len(vector)):
        out[a] = 0
        for b in range(len(vector)):
            out[a] += matrix[a, b] * vector[b]
        form += vector[a] * out[a]
    return form


@kernel
def _advance(
    point: Floats,
    gradient: Floats,
    inverse: Floats,
    information: Floats,
    length: float,
    trial: Floats,
) -> tuple[float, float]:
    """Write the next point to try. Gives the slope towards it, and the share of a full step."""
    direction = np.empty(len(point))
    promise = _times(inverse, gradient, direction)
    errors = 0.0
    for a in range(len(point)):
        errors += information[a] * direction[a] ** 2
    length = min(length, _LONGEST_STEP / math.sqrt(errors))
    for a in range(len(point)):
        trial[a] = point[a] + length * direction[a]
    return promise, length


@kernel
def _learn(inverse: Floats, point: Floats, trial: Floats, gradient: Floats, later: Floats) -> None:
    """Update the inverse curvature by how the gradient changed along a step."""
    size, curvature = len(point), 0.0
    step, change, moved = np.empty(size), np.empty(size), np.empty(size)
    for a in range(size):
        step[a], change[a] = trial[a] - point[a], gradient[a] - later[a]
        curvature += step[a] * change[a]
    stretch = 1 + _times(inverse, change, moved) / curvature
    for a in range(size):
        for b in range(size):
            update = stretch * step[a] * step[b] - step[a] * moved[b] - moved[a] * step[b]
            # Without curvature, it is flatter than thought.
            inverse[a, b] += update / curvature if curvature > 0 else inverse[a, b]


def maximise(
    objective: Callable[[Floats], tuple[float, Floats]],
    point: Floats,
    information: Floats,
    tolerance: float = 1e-3,
) -> Optimum:
    """`objective` gives a value and its gradient. `information` guesses each curvature."""
    inverse, length = np.diag(1 / information), 1.0
    value, gradient = objective(point)
    for _ in range(_MOST_EVALUATIONS):
        trial = np.empty(len(point))
        promise, length = _advance(point, gradient, inverse, information, length, trial)
        if not math.isfinite(promise + value) or length < 1e-8:
            break
        if promise < 2 * tolerance:
            return Optimum(point, value, True)
        new_value, new_gradient = objective(trial)
        if not new_value >= value + 1e-4 * length * promise:
            length *= 0.3
            continue
        _learn(inverse, point, trial, gradient, new_gradient)
        point, value, gradient, length = trial, new_value, new_gradient, 1.0
    return Optimum(point, value, False)
