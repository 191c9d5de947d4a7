"""Moving subtrees to where they explain binary characters most cheaply.

A character is absent in a normal cell. Gaining it on an edge, losing it, and each kind of wrong
call have a cost: minus the logarithm of their probability. A tree costs as much as its cheapest
history (Sankoff's parsimony). With two states, all that one side of an edge tells the other is
one number, the *message*: how much cheaper that side is with the character than without.

Costs are 16-bit integers, so sums are exact and a processor takes sixteen at a time.
"""

import numpy as np

from karyotree.model.arrays import Ints
from karyotree.model.jit import helper, kernel

UNITS = 64  # to a nat
HIGHEST_COST = 8000  # three messages must add up within 16 bits
_ZERO = np.int16(0)


@helper
def _pass(a: Ints, b: Ints, least: Ints, most: Ints, out: Ints) -> bool:
    """Send the sum of two messages over an edge, and say whether `out` changed."""
    changed = _ZERO
    for k in range(len(out)):
        value = min(max(np.int16(a[k] + b[k]), np.int16(-least[k])), most[k])
        changed = np.int16(changed | (value ^ out[k]))
        out[k] = value
    return bool(changed != 0)


@helper
def _saving(down: Ints, up: Ints, moved: Ints) -> float:
    """The nats that a subtree saves on the edge with these two messages, against the root."""
    total = np.int32(0)
    for k in range(len(moved)):
        belief = np.int16(down[k] + up[k])
        step = np.int16(max(np.int16(belief + moved[k]), _ZERO) - max(belief, _ZERO))
        total = np.int32(total + step)
    return float(total / UNITS)


@helper
def _refresh(node: int, parent: Ints, children: Ints, up: Ints, gain: Ints, loss: Ints) -> int:
    steps = 0
    while node >= 0 and _pass(up[children[node, 0]], up[children[node, 1]], loss, gain, up[node]):
        node, steps = parent[node], steps + 1
    return steps


@kernel(inline="always")
def _take_place(old: int, new: int, parent: Ints, children: Ints) -> None:
    parent[new] = above = parent[old]
    if above >= 0:
        children[above, int(children[above, 1] == old)] = new


@kernel
def sweep(
    parent: Ints,
    children: Ints,
    up: Ints,
    down: Ints,
    gain: Ints,
    loss: Ints,
    visits: Ints,
    radius: int,
    size: Ints,
    balance: float,
    seed: int,
) -> int:
    """Prune each node of `visits` and regraft it within `radius` edges, drawn by its cost there.

    `up` and `size`, the leaves below each node, must be current and stay so. `up` and `down` are
    nodes by characters, and `children` nodes by 2. The prior of a tree
    is the product of (size - 1) ** -balance over inner nodes. Gives the messages computed.
    """
    np.random.seed(seed)
    steps, on_path, stack = (
        np.zeros(len(parent), np.int64),
        np.full(len(parent), -1),
        np.empty(len(parent), np.int64),
    )
    swelling, work = np.zeros(len(parent)), 0
    for turn in range(len(visits)):
        moved = visits[turn]
        joint = parent[moved]
        if joint < 0:
            continue
        sibling = children[joint, 0] + children[joint, 1] - moved
        _take_place(joint, sibling, parent, children)
        work += _refresh(parent[sibling], parent, children, up, gain, loss)
        top, climbed = sibling, 0
        while True:
            steps[top], on_path[top] = climbed, turn
            if parent[top] < 0:
                break
            top, climbed = parent[top], climbed + 1
            size[top] -= size[moved]
        swelling[top] = 0.0
        for k in range(len(gain)):
            down[top, k] = -gain[k]
        best, target, stack[0], pending = -np.inf, sibling, top, 1
        while pending:
            pending -= 1
            node = stack[pending]
            work += 1
            shape = swelling[node] + np.log(size[node] + size[moved] - 1)
            if steps[node] <= radius:
                work += 1
                score = _saving(down[node], up[node], up[moved]) - balance * shape
                score += np.random.gumbel(0.0, 1.0)
                if score > best:
                    best, target = score, node
            for side in range(2 if children[node, 0] >= 0 else 0):
                child, other = children[node, side], children[node, 1 - side]
                if on_path[child] != turn:
                    steps[child] = steps[node] + (on_path[other] != turn)
                    if steps[child] > radius:
                        continue
                _pass(down[node], up[other], gain, loss, down[child])
                stack[pending], swelling[child] = child, shape - np.log(size[node] - 1)
                pending += 1
        _take_place(target, joint, parent, children)
        children[joint, 0], children[joint, 1], parent[target] = target, moved, joint
        _pass(up[target], up[moved], loss, gain, up[joint])
        work += _refresh(parent[joint], parent, children, up, gain, loss)
        size[joint] = size[target]
        while joint >= 0:
            size[joint] += size[moved]
            joint = parent[joint]
    return work
