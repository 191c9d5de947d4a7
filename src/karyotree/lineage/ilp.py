"""The integer linear program for the tree and its profiles (C), given the clones' nodes (Z)."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import product
from typing import Any

import highspy
import numpy as np
import pulp

from karyotree.lineage.problem import Problem, Solution
from karyotree.model.arrays import Array, Bools, Ints
from karyotree.model.trees import ancestry


@dataclass(frozen=True)
class Outcome:
    """`limit` names what stopped the solve, and is empty if it ran to its end."""

    solution: Solution | None
    bound: float
    limit: str


class _Highs(pulp.HiGHS):
    """PuLP's interface ignores a start, and calls any stopped solve optimal."""

    def __init__(self, start: bool, work: int, seconds: float) -> None:
        super().__init__(msg=False, threads=1, gapRel=0, timeLimit=seconds)
        self.start, self.work = start, work

    def _checkpoint(self, event: Any) -> None:
        self.work -= 1
        if self.work < 0:
            event.interrupt()

    def callSolver(self, lp: pulp.LpProblem) -> None:
        if self.start:
            solution = highspy.HighsSolution()
            solution.col_value = [variable.varValue for variable in lp.variables()]
            lp.solverModel.setSolution(solution)
        lp.solverModel.cbMipInterrupt.subscribe(self._checkpoint)
        lp.solverModel.run()


def constraints_an_edge(problem: Problem, nodes: int) -> int:
    return 2 * (nodes + problem.normal.size + problem.sites.shape[1])


class Program:
    """Variables take their first values from `start`, and only `allowed[i, j]` edges exist."""

    def __init__(self, problem: Problem, start: Solution, allowed: Bools) -> None:
        self.problem, self.start, self.nodes = problem, start, range(len(start.parent))
        self.model = pulp.LpProblem("lineage", pulp.LpMinimize)
        self.costs: list[tuple[pulp.LpVariable, Any]] = []
        self.edges = [(i, j) for i, j in np.argwhere(allowed).tolist() if j and i != j]
        self.above = np.maximum(start.parent, 0)
        self._count = 0
        self._tree()
        self._copy_numbers()
        self._variants()
        self._fit(self.copies, start.copies, problem.copies, problem.segment_weight[:, None])
        self._fit(self.sites, start.sites, problem.sites, problem.site_weight)
        self.model.setObjective(pulp.LpAffineExpression(self.costs))

    def _variables(self, name: str, first: Array, top: int | None, whole: bool = True) -> Array:
        """Named as in v00000012_copies_3_7_0. PuLP orders its columns by the number."""
        made = np.empty(first.shape, object)
        for index in np.ndindex(first.shape):
            self._count += 1
            kind = pulp.LpInteger if whole else pulp.LpContinuous
            made[index] = variable = self.model.add_variable(
                f"v{self._count:08d}_{name}_{'_'.join(map(str, index))}", 0, top, kind
            )
            variable.varValue = float(first[index])
        return made

    def _at_most(self, limit: float, *terms: tuple[pulp.LpVariable, float]) -> None:
        self.model.addConstraint(pulp.LpConstraint(list(terms), pulp.LpConstraintLE, rhs=limit))

    def _sum_is(self, value: float, variables: Iterable[pulp.LpVariable]) -> None:
        self.model.addConstraint(pulp.lpSum(variables) == value)

    def _tree(self) -> None:
        """Edges (E) and ancestry (A): equations 8 to 16."""
        parent, nodes = self.start.parent, self.nodes
        is_ancestor = ancestry(parent) & ~np.eye(len(nodes), dtype=bool)
        chosen = self._variables("edge", np.array([parent[j] == i for i, j in self.edges]), 1)
        self.edge = dict(zip(self.edges, chosen, strict=True))
        ancestor, inner = (
            self._variables("ancestor", is_ancestor, 1, False),
            self._variables("has_children", np.isin(nodes, parent), 1),
        )
        for node in nodes:
            ancestor[node, node].upBound = ancestor[node, 0].upBound = 0
            children = [edge for (i, _), edge in self.edge.items() if i == node]
            if node:
                self._sum_is(1, (edge for (_, j), edge in self.edge.items() if j == node))
                ancestor[0, node].lowBound = 1
            self.model.addConstraint(pulp.lpSum(children) == 2 * inner[node])
        for (i, j), edge in self.edge.items():
            self._at_most(0, (edge, 1), (ancestor[i, j], -1))
            for k in set(nodes) - {i}:
                self._at_most(1, (ancestor[k, i], 1), (edge, 1), (ancestor[k, j], -1))
                self._at_most(1, (ancestor[k, j], 1), (edge, 1), (ancestor[k, i], -1))

    def _copy_numbers(self) -> None:
        """Equations 17 to 27, with one change for each node rather than each possible edge."""
        problem, first, top = self.problem, self.start.copies, self.problem.top
        self.copies = self._variables("copies", first, top)
        self.inherited = self._variables("inherited", first[self.above], top, False)
        change = first - first[self.above]
        gains, losses = (
            self._variables("change", np.maximum(sign * change, 0), top, False) for sign in (1, -1)
        )
        for column in np.ndindex(problem.normal.shape):
            copies, inherited, up, down = (
                each[:, column[0], column[1]]
                for each in (self.copies, self.inherited, gains, losses)
            )
            normal, cost = (
                int(problem.normal[column]),
                problem.event_weight * problem.segment_weight[column[0]],
            )
            copies[0].lowBound = copies[0].upBound = normal
            for (i, j), edge in self.edge.items():
                self._at_most(top, (inherited[j], 1), (copies[i], -1), (edge, top))
                self._at_most(top, (inherited[j], -1), (copies[i], 1), (edge, top))
            for j in self.nodes[1:]:
                self.model.addConstraint(copies[j] == inherited[j] + up[j] - down[j])
                self.costs += [(up[j], cost), (down[j], cost)]
                # Implied by any tree, but without them the relaxation's bound is zero.
                self._at_most(normal, (copies[j], 1), *((each, -1) for each in up[1:]))
                self._at_most(-normal, (copies[j], -1), *((each, -1) for each in down[1:]))

    def _losing(self, segment: int) -> Array:
        """Nodes by haplotypes: binaries that may be 1 only where the edge loses a copy."""
        first, top = self.start.copies[:, segment], self.problem.top
        losing = self._variables("losing", first < first[self.above], 1)
        for j, allele in product(self.nodes[1:], range(first.shape[1])):
            own, inherited = self.copies[j, segment, allele], self.inherited[j, segment, allele]
            self._at_most(top, (own, 1), (inherited, -1), (losing[j, allele], top + 1))
        return losing

    def _variants(self) -> None:
        """Dollo: one gain for both ends, no more copies than the segment, loss only with a copy."""
        problem, had = self.problem, self.start.sites > 0
        most = max(1, int(problem.sites.max(initial=0)))
        present = self._variables("present", had, 1)
        self.sites = (
            present if most == 1 else self._variables("site_copies", self.start.sites, most)
        )
        leading = np.unique(problem.site_variant, return_index=True)[1]
        gained = self._variables("gained", (had & ~had[self.above])[:, leading], 1)
        losing = {segment: self._losing(segment) for segment in np.unique(problem.site_segment)}
        for gain in gained.T:
            self._sum_is(1, gain[1:])
        for site, (segment, variant) in enumerate(
            zip(problem.site_segment, problem.site_variant, strict=True)
        ):
            has, copies, gain = present[:, site], self.sites[:, site], gained[:, variant]
            has[0].upBound = copies[0].upBound = 0
            for j in self.nodes[1:]:
                self._at_most(0, (gain[j], 1), (has[j], -1))
                self._at_most(0, (copies[j], 1), *((each, -1) for each in self.copies[j, segment]))
                if most > 1:
                    self._at_most(0, (has[j], 1), (copies[j], -1))
                    self._at_most(0, (copies[j], 1), (has[j], -most))
            for (i, j), edge in self.edge.items():
                self._at_most(1, (has[j], 1), (has[i], -1), (gain[j], -1), (edge, 1))
                may_lose = ((each, -1) for each in losing[segment][j])
                self._at_most(1, (has[i], 1), (has[j], -1), (edge, 1), *may_lose)

    def _fit(self, estimated: Array, first: Ints, seen: Ints, weight: Array) -> None:
        """Equations 5 to 7."""
        for row, node in enumerate(self.start.node_of):
            errors = self._variables("misfit", np.abs(first[node] - seen[row]), None, False)
            costs = np.broadcast_to(weight, errors.shape)
            for index in np.ndindex(errors.shape):
                self._at_most(
                    int(seen[row][index]), (estimated[node][index], 1), (errors[index], -1)
                )
                self._at_most(
                    -int(seen[row][index]), (estimated[node][index], -1), (errors[index], -1)
                )
                self.costs.append((errors[index], float(costs[index])))

    def solve(self, use_start: bool, work: int, seconds: float) -> Outcome:
        """The bound is infinite if the program is infeasible."""
        self.model.solve(_Highs(use_start, work, seconds))
        highs, statuses = self.model.solverModel, highspy.HighsModelStatus
        status, info = highs.getModelStatus(), highs.getInfo()
        if status in (statuses.kInfeasible, statuses.kUnboundedOrInfeasible):
            return Outcome(None, np.inf, "")
        names = {statuses.kOptimal: "", statuses.kInterrupt: "work", statuses.kTimeLimit: "time"}
        limit = names.get(status, highs.modelStatusToString(status))
        if info.primal_solution_status != highspy.kSolutionStatusFeasible:
            return Outcome(None, max(0.0, info.mip_dual_bound), limit or "no solution")
        parent = np.full(len(self.nodes), -1)
        for (i, j), edge in self.edge.items():
            if edge.varValue > 0.5:
                parent[j] = i
        read = np.vectorize(lambda variable: round(variable.varValue), otypes=[np.int16])
        solution = Solution(parent, self.start.node_of, read(self.copies), read(self.sites))
        return Outcome(solution, max(0.0, info.mip_dual_bound), limit)
