"""The linear program for a lightest semi-ordered transformation, in PuLP on HiGHS.

Losses come first, then gains, then losses again. Where the target has no copy, the first losses
remove them all; elsewhere they leave one. No phase covers a segment more often than the highest
copy number of the two profiles.
"""

from collections import defaultdict

from karyotree.model.arrays import Floats, Ints

Counts = dict[tuple[int, int, int], float]


def solve_program(source: Ints, target: Ints, weight: Floats, whole: bool = False) -> Counts:
    """How often each event (phase, first segment, one past the last) is used.

    `weight[0, i, j]` is that of a loss of the segments from i up to j, `weight[1]` of a gain.
    With `whole`, the counts are held to whole numbers.
    """
    import pulp  # only those who use it pay for the import

    segments, most = len(source), int(max(source.max(), target.max()))
    problem = pulp.LpProblem("transformation", pulp.LpMinimize)
    kind = pulp.LpInteger if whole else pulp.LpContinuous
    events = {
        (phase, i, j): problem.add_variable(f"x_{phase}_{i}_{j}", 0, None, kind)
        for phase in range(3)
        for i in range(segments)
        for j in range(i + 1, segments + 1)
    }
    problem += pulp.lpSum(float(weight[phase & 1, i, j]) * x for (phase, i, j), x in events.items())
    covering = defaultdict(list)
    for (phase, i, j), x in events.items():
        for segment in range(i, j):
            covering[phase, segment].append(x)
    for segment, (s, t) in enumerate(zip(source.tolist(), target.tolist(), strict=True)):
        lost, gained, lost_later = (pulp.lpSum(covering[phase, segment]) for phase in range(3))
        if t == 0:
            problem += lost >= s
        else:
            problem += lost <= s - 1
            problem += s - lost + gained - lost_later == t
        for cover in (lost, gained, lost_later):
            problem += cover <= most
    problem.solve(pulp.HiGHS(msg=False, threads=1, gapRel=0))
    if problem.sol_status != pulp.LpSolutionOptimal:
        raise ValueError("no transformation exists: a segment with no copy cannot regain one")
    return {event: x.value() for event, x in events.items() if x.value() > 1e-7}
