"""Solving the problem: a search for a start, then descent between C (the ILP) and Z."""

from dataclasses import dataclass, replace

import numpy as np

from karyotree.lineage.labels import Labeller
from karyotree.lineage.problem import NEVER, Problem, Solution, lower_bound, misfit, objective
from karyotree.lineage.settings import LineageSettings
from karyotree.lineage.start_tree import MOST_WORK, start_tree
from karyotree.model.arrays import Bools
from karyotree.model.errors import InputError
from karyotree.model.seeds import stream

TOLERANCE = 1e-5


@dataclass(frozen=True)
class Solve:
    """One round of the descent. `bound` holds for its Z and its number of nodes.

    `limit` is empty, or says what stopped it: work, time, or size.
    """

    restart: int
    iteration: int
    start: float
    objective: float
    bound: float
    limit: str

    @property
    def gap(self) -> float:
        missing = self.objective - self.bound
        return missing / self.objective if missing > TOLERANCE else 0.0

    @property
    def status(self) -> str:
        return "limit_hit" if self.limit else "optimal"


def how_solved(best: Solve) -> str:
    """A sentence for the methods paragraph. A search that met the bound needed no ILP."""
    finder = (
        "integer linear programming"
        if best.objective < best.start - TOLERANCE
        else "a local search"
    )
    proof = "is not proven optimal" if best.limit else "is proven optimal"
    form = "the objective of Sc-TUSV-ext [Sc-TUSV-ext]"
    return f"Their lineage was found by {finder} under {form}, and {proof}."


def _nearest_parents(problem: Problem, start: Solution, count: int) -> Bools:
    allowed = np.zeros((len(start.parent),) * 2, bool)
    for node in range(1, len(start.parent)):
        apart = np.abs(start.copies - start.copies[node]).sum(axis=2) @ problem.segment_weight
        apart += np.abs(start.sites - start.sites[node]) @ problem.site_weight
        apart[node], apart[start.parent[node]] = np.inf, -1
        allowed[np.argsort(apart, kind="stable")[:count], node] = True
    return allowed


def _solve_for_profiles(
    problem: Problem, start: Solution, value: float, settings: LineageSettings
) -> tuple[Solution, float, float, str]:
    """The better of the start and the ILP's solution, its objective, the bound, and any limit."""
    bound = lower_bound(problem)
    if value <= bound + TOLERANCE:
        return start, value, value, ""
    # PuLP and HiGHS take half a second to load, and many samples never get here.
    from karyotree.lineage.ilp import Program, constraints_an_edge

    nodes = len(start.parent)
    parents = settings.max_constraints // (nodes * constraints_an_edge(problem, nodes)) - 2
    if parents < min(2, nodes - 1):
        return start, value, bound, "size"
    program = Program(problem, start, _nearest_parents(problem, start, parents))
    outcome = program.solve(value < NEVER / 2, settings.max_solver_work, settings.time_limit)
    if outcome.solution and (found := objective(problem, outcome.solution)) < value - TOLERANCE:
        start, value = outcome.solution, found
    if parents < nodes - 1:  # the solver's bound holds only among the edges that it was offered
        return start, value, bound, outcome.limit or "size"
    return start, value, min(value, max(bound, outcome.bound)), outcome.limit


def _solve_for_nodes(problem: Problem, solution: Solution) -> Solution:
    """Z is an assignment problem (equations 2 to 4)."""
    from scipy.optimize import linear_sum_assignment

    return replace(solution, node_of=linear_sum_assignment(misfit(problem, solution))[1])


def solve(
    problem: Problem, settings: LineageSettings, seed: int
) -> tuple[Solution, Solve, list[Solve]]:
    """The best solution, the round that gave it, and all rounds."""
    labeller, starts, floor = Labeller(problem), [], lower_bound(problem)
    for restart in range(settings.restarts):
        value, tree = start_tree(labeller, stream(seed, "lineage", restart))
        starts.append((value, restart, labeller.solution(*tree)))
        if value <= floor + TOLERANCE or labeller.work > MOST_WORK:
            break
    rounds: list[tuple[Solve, Solution]] = []
    roots = set()
    for value, restart, solution in sorted(starts, key=lambda start: start[:2]):
        # The ILP can rearrange all but the root, so starts with one clone there are one problem.
        if (root := int(solution.node_of.argmin())) in roots:
            continue
        roots.add(root)
        for iteration in range(settings.iterations):
            before = value
            solution, value, bound, limit = _solve_for_profiles(problem, solution, value, settings)
            rounds.append((Solve(restart, iteration, before, value, bound, limit), solution))
            if value <= floor + TOLERANCE or value >= NEVER / 2:
                break
            solution = _solve_for_nodes(problem, solution)
            before, value = value, objective(problem, solution)
            if value > before - TOLERANCE:
                break
    best, solution = min(rounds, key=lambda each: each[0].objective)
    if best.objective >= NEVER / 2:
        verdict = f"has no known solution (limit: {best.limit})" if best.limit else "is infeasible"
        raise InputError(
            f"the lineage model {verdict}: some variant cannot be gained on any edge of a tree "
            f"of {len(problem.copies)} clones. Ask for more clones (lineage.clones)."
        )
    return solution, best, [each for each, _ in rounds]
