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

_MOST_EVALUATIONS = 100
_LONGEST_STEP = 12.0  # in standard errors, as first guessed


@dataclass(frozen=True)
class Optimum:
    point: Floats
    value: float
    converged: bool


def maximise(
    objective: Callable[[Floats], tuple[float, Floats]],
    point: Floats,
    information: Floats,
    tolerance: float = 1e-3,
) -> Optimum:
    """`objective` gives a value and its gradient; `information` guesses the negative Hessian."""
    inverse, identity = np.linalg.inv(information), np.eye(len(point))
    value, gradient = objective(point)
    length = 1.0
    for _ in range(_MOST_EVALUATIONS):
        direction = inverse.dot(gradient)
        promise = float(gradient.dot(direction))
        if not math.isfinite(promise + value) or length < 1e-8:
            break
        if promise < 2 * tolerance:
            return Optimum(point, value, True)
        length = min(length, _LONGEST_STEP / direction.dot(information).dot(direction) ** 0.5)
        step = length * direction
        new_value, new_gradient = objective(point + step)
        if not new_value >= value + 1e-4 * length * promise:
            length *= 0.3
            continue
        change = gradient - new_gradient
        if (curvature := float(step.dot(change))) > 0:
            scaled = (step / curvature)[:, None]
            projector = identity - scaled * change
            inverse = projector.dot(inverse).dot(projector.T) + scaled * step
        else:
            inverse = 2 * inverse  # flatter than thought
        point, value, gradient, length = point + step, new_value, new_gradient, 1.0
    return Optimum(point, value, False)
