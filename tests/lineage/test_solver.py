from dataclasses import replace

import numpy as np
import pytest

from karyotree.formats.variants.vcf_folder import read_vcf_folder
from karyotree.lineage.descent import solve
from karyotree.lineage.ilp import Program
from karyotree.lineage.labels import Labeller
from karyotree.lineage.problem import Problem, Solution, lower_bound, merge_columns, objective
from karyotree.lineage.published import infer_lineage, linkage_clones, problem_of
from karyotree.lineage.sampling import map_back
from karyotree.lineage.settings import LineageSettings
from karyotree.lineage.start_tree import start_tree
from karyotree.model.errors import InputError
from tests.lineage.reference import brute_force, checked_objective
from tests.support import data


def random_problem(seed, rows=3, segments=1, haplotypes=2):
    """An SV and an SNV on random copy numbers."""
    rng = np.random.default_rng(seed)
    copies = rng.integers(0, 3, (rows, segments, haplotypes))
    sites, normal = (
        rng.integers(0, 2 + seed % 2, (rows, 3)),
        np.full((segments, haplotypes), 3 - haplotypes),
    )
    sites[-1] = np.maximum(sites[-1], 1)
    variants = rng.integers(0, segments, 3), np.array([0, 0, 1]), np.array([1, 1, 2.0])
    return Problem(copies, normal, np.ones(segments), sites, *variants, rng.uniform(0.3, 2))


def cold_solve(problem, nodes, work=10**6):
    rows = len(problem.copies)
    empty = np.zeros((nodes, *problem.normal.shape), int), np.zeros((nodes, 3), int)
    start = Solution(np.append(-1, np.zeros(nodes - 1, int)), np.arange(rows), *empty)
    return Program(problem, start, np.ones((nodes, nodes), bool)).solve(False, work, 100)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("nodes", "haplotypes"), [(3, 2), (5, 1)])
def test_the_optimum_equals_brute_force(seed, nodes, haplotypes):
    problem = random_problem(seed, nodes, haplotypes=haplotypes)
    outcome, best = cold_solve(problem, nodes), brute_force(problem, list(range(nodes)), nodes)
    assert outcome.limit == ""
    assert checked_objective(problem, outcome.solution) == pytest.approx(best)
    assert objective(problem, outcome.solution) == pytest.approx(best)
    assert lower_bound(problem) - 1e-6 <= outcome.bound == pytest.approx(best, abs=1e-4)


@pytest.mark.parametrize("seed", range(6))
def test_the_search_gives_a_feasible_start_that_the_solver_accepts(seed):
    problem = random_problem(seed, rows=5, segments=4)
    labeller = Labeller(problem)
    score, tree = start_tree(labeller, np.random.default_rng(seed))
    start = labeller.solution(*tree)
    assert checked_objective(problem, start) == pytest.approx(score)
    outcome = Program(problem, start, np.ones((len(tree[0]),) * 2, bool)).solve(True, 0, 100)
    assert checked_objective(problem, outcome.solution) <= score + 1e-6


@pytest.mark.parametrize(
    ("limits", "limit"),
    [
        ({"max_solver_work": 1}, "work"),
        ({"time_limit": 0}, "time"),
        ({"max_constraints": 0}, "size"),
    ],
)
def test_a_stopped_solve_is_not_called_optimal(limits, limit):
    problem = random_problem(1, rows=7, segments=8)
    solution, best, _ = solve(problem, LineageSettings(**limits), 1)
    assert (best.status, best.limit) == ("limit_hit", limit) and best.gap > 0
    assert checked_objective(problem, solution) == pytest.approx(best.objective)


def test_an_infeasible_model_is_reported():
    with pytest.raises(InputError, match="is infeasible"):
        solve(random_problem(0, rows=1), LineageSettings(), 1)


def test_merged_columns_keep_the_objective():
    one = random_problem(2, rows=5, segments=3)
    twice = replace(
        one,
        copies=np.tile(one.copies, (1, 2, 1)),
        normal=np.tile(one.normal, (2, 1)),
        segment_weight=np.ones(6),
        sites=np.tile(one.sites, 2),
        site_segment=np.tile(one.site_segment, 2),
        site_variant=np.array([0, 0, 1, 2, 2, 3]),
        site_weight=np.tile(one.site_weight, 2),
    )
    merged, segment, site = merge_columns(twice)
    assert merged.copies.shape[1] < 6 and merged.sites.shape[1] == 3
    found, best, _ = solve(merged, LineageSettings(max_constraints=0), 1)
    whole = replace(found, copies=found.copies[:, segment], sites=found.sites[:, site])
    assert checked_objective(twice, whole) == pytest.approx(best.objective)


def test_unsampled_variants_go_to_the_clade_that_fits_them_best():
    sites = np.array([[0, 0, 0], [1, 1, 0], [1, 1, 1], [1, 0, 0], [1, 1, 0]])
    problem = replace(random_problem(0, rows=5), sites=sites)
    tree = Solution(np.array([-1, 0, 1, 1, 3]), np.arange(5), np.ones((5, 1, 2), int), sites)
    assert map_back(problem, tree).T.tolist() == [[0, 1, 1, 1, 1], [0, 1, 1, 1, 1], [0, 0, 1, 0, 0]]


def test_an_end_that_no_clone_has_does_not_move_its_sv():
    sites = np.array([[0, 0, 0], [1, 0, 0], [1, 0, 1]])
    problem = replace(random_problem(0), sites=sites)
    tree = Solution(np.array([-1, 0, 1]), np.arange(3), np.ones((3, 1, 2), int), sites)
    assert (map_back(problem, tree) == sites).all()


def test_the_published_form_beats_the_original_on_its_example():
    calls, variants = read_vcf_folder(data("lineage/example"))
    lineage = infer_lineage(calls, variants, 5, LineageSettings(), 1)
    cells = np.argsort(linkage_clones(calls, 5))
    seen = replace(lineage.variants, copies=variants.copies[cells])
    problem = problem_of(calls, calls.alleles[cells], seen, 10)
    assert problem.sites.shape == (5, 24) and problem.copies.shape == (5, 14, 2)
    value = checked_objective(replace(problem, event_weight=52 / 28), lineage.solution)
    assert value == pytest.approx(lineage.best.objective) and value <= 52.857
    assert lineage.best.status == "optimal"
