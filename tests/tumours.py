"""Small samples with a known truth, and the stages that lead from them to calls."""

from dataclasses import replace

import numpy as np

from karyotree.hmm.calls import shared_calls
from karyotree.hmm.emissions import Observations
from karyotree.hmm.pooled import pool
from karyotree.hmm.settings import CallSettings, SingleHmmSettings
from karyotree.hmm.single import fit_cells
from karyotree.model.bins import Bins
from karyotree.model.matrix import CellMatrix
from karyotree.preprocess.normalize import fit_depth
from karyotree.preprocess.qc import quality_control
from karyotree.preprocess.settings import NormalizeSettings, QcSettings

WIDTH = 1_000_000


def genome(names=("1", "2", "3", "4", "5", "6"), bins=100):
    return Bins.tile(dict.fromkeys(names, bins * WIDTH), WIDTH)


def aneuploid(bins=600):
    profile = np.full(bins, 2)
    profile[20:70], profile[130:200], profile[240:260], profile[420:480] = 3, 1, 4, 3
    return profile


def sequenced(copies, bins=None, depth=100, size=100, seed=0, bias=1.0):
    """Negative-binomial counts for cells by bins of copy numbers; `depth` is that of one copy."""
    mean = (np.asarray(copies) + 0.002) * depth * bias
    counts = np.random.default_rng(seed).negative_binomial(size, size / (size + mean))
    names = tuple(f"c{i}" for i in range(len(counts)))
    return CellMatrix(bins or genome(), names, counts.astype(np.float32))


def with_gc(bins, seed=0):
    rng = np.random.default_rng(seed)
    waves = np.convolve(rng.normal(size=len(bins) + 14), np.ones(15) / np.sqrt(15), "valid")
    return replace(bins, gc=0.42 + 0.04 * waves + 0.02 * rng.normal(size=len(bins)))


def screened(matrix, normals=(), sex="", kind="counts", **settings):
    return quality_control(matrix, kind, QcSettings(**settings), normals, sex)


def fitted(matrix, normals=(), **settings):
    """The kept matrix and its pooled single-cell fits."""
    kept = screened(matrix, normals).matrix
    depth = fit_depth(kept, NormalizeSettings(), bool(normals))
    data = Observations.under(SingleHmmSettings(**settings), kept, depth)
    return kept, pool(data, [fit_cells(data)])


def called(matrix, normals=()):
    kept, pooled = fitted(matrix, normals)
    return kept.with_values(shared_calls(kept, pooled, CallSettings()))
