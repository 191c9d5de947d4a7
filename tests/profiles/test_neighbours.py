import numpy as np

from karyotree.profiles.neighbours import nearest, similar_blocks


def clones():
    rng = np.random.default_rng(1)
    labels = np.repeat(np.arange(13), [100] * 12 + [6])
    return labels, rng.integers(1, 5, (13, 60))[labels] + rng.normal(0, 0.3, (len(labels), 60))


def test_blocks_hold_every_cell_once_and_are_nearly_full():
    blocks = similar_blocks(clones()[1], 250)
    assert sorted(np.concatenate(blocks)) == list(range(1206))
    assert len(blocks) == 5 and max(map(len, blocks)) <= 250


def test_nearest_cells_in_blocks_are_mostly_the_exact_ones_and_keep_a_rare_clone_together():
    labels, points = clones()
    (found, apart), (exact, least) = nearest(points, 5, block=250), nearest(points, 5)
    assert np.mean([len(set(a) & set(b)) for a, b in zip(found, exact, strict=True)]) > 4.5
    assert (apart >= least).all() and (labels[found[:, :2]] == labels[:, None]).all()
