"""Panel trees of the 123 leukaemia samples, against the paper's Table 3."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import pandas as pd

from benchmarks.harness import Context, Figure, cpu_time
from benchmarks.panel_tree import DEFAULT, event_tree, infer, leukaemia
from karyotree.evaluate.panel_trees import LabelledTree
from karyotree.formats.panel.variant_lists import read_region_weights
from karyotree.panel_tree.chains import AGREEING, Outcome
from karyotree.panel_tree.result import evidence_rows
from karyotree.panel_tree.tree import REF

# A gain of one copy moves a heterozygous variant from a half to a third or two thirds.
IMBALANCED, FEWEST_CELLS = 0.1, 50

TABLE_3 = {
    **{"07": "+FLT3 -RUNX1 -U2AF1", "39": "-EZH2", "59": "-EZH2 +WT1 -TP53", "60": "+ASXL1"},
    **{"73": "-RUNX1", "42": "-TET2", "78": "-EZH2 -RAD21 -MYC -ETV6", "83": "+RAD21 +MYC"},
    **{"79": "-EZH2 -TP53 -SETBP1 +RUNX1 +U2AF1", "98": "-EZH2", "99": "+RAD21 +MYC"},
    **{"101": "-EZH2 -TP53 -NF1 -PPM1D", "103": "-TET2", "107": "-EZH2 -ETV6 -FLT3"},
    **{"111": "-EZH2", "117": "+RAD21 +MYC -TP53"},
}


def named_findings(name: str, tree: LabelledTree) -> dict[str, bool]:
    """What the paper describes in this sample, and whether the tree has it."""

    def nodes(kind: str, gene: str) -> list[int]:
        return [e.node for e in tree.events if e.type == kind and e.genes == gene and e.node]

    def apart(two: list[int]) -> bool:
        return len(two) == 2 and all(a not in tree.lineage(b) for a, b in (two, two[::-1]))

    return {
        "AML-99-001": {"RUNX1 CNLOH": bool(nodes("cnloh", "RUNX1"))},
        "AML-101-001": {"Two separate losses on chromosome 17": apart(nodes("loss", "TP53"))},
        "AML-59-001": {"Two RUNX1 clones": apart(nodes("snv", "RUNX1"))},
        **{f"AML-{n}-001": {"JAK2 CNLOH": bool(nodes("cnloh", "JAK2"))} for n in ("02", "89")},
    }.get(name, {})


@dataclass(frozen=True)
class Call:
    """A gain or loss, with the depth of its node over that of the nodes without it."""

    sample: str
    depth: float
    cells: int
    further: list[str]


def calls_of(name: str, outcome: Outcome) -> Iterator[tuple[str, Call]]:
    """`further` is evidence beside the region's own depth: its alleles, or another gene."""
    tree, panel = event_tree(outcome), outcome.search.panel
    evidence = {row[:3]: row[3:] for row in evidence_rows(outcome)}
    states, changes = outcome.fit.genotypes.states, [e for e in tree.events if e.change]
    for event in changes:
        carriers = {e.node for e in changes if e.name == event.name}
        below = [v for v in range(len(states)) if event.node in tree.lineage(v)]
        others = [v for v in range(len(states)) if not carriers & set(tree.lineage(v))]
        (cells, depth), (_, elsewhere) = (
            _pooled(evidence, nodes, "region", event.name) for nodes in (below, others)
        )
        further = [
            f"{other.name} changes alike, on the same chromosome"
            for other in changes
            if other is not event
            and (other.node, other.chrom, other.type) == (event.node, event.chrom, event.type)
        ]
        shares = []
        for i, variant in enumerate(panel.variants):
            if panel.regions[variant.region].name == event.name:
                mutated = [
                    v for v in below if states[v][i] % REF or states[tree.parent[v]][i] % REF
                ]
                seen, share = _pooled(evidence, mutated, "variant", variant.name)
                if seen >= FEWEST_CELLS and abs(share - 0.5) > IMBALANCED:
                    shares.append(f"{share:.0%}")
        if shares:
            further.append(f"allele fractions in the gene: {', '.join(shares)}")
        change = "+-"[event.type == "loss"] + event.name
        yield change, Call(name, depth / elsewhere, cells, further)


def _pooled(evidence: dict, nodes: list[int], kind: str, name: str) -> tuple[int, float]:
    rows = [evidence[v, kind, name] for v in nodes]
    cells = sum(count for count, mean in rows if mean is not None)
    return cells, sum(count * (mean or 0) for count, mean in rows) / max(cells, 1)


def measure(context: Context) -> Iterator[Figure]:
    data = context.data / "real/aml"
    called: dict[tuple[str, str], Call] = {}
    agreeing, seconds = [], 0.0
    names = pd.read_csv(data / "sex.tsv", sep="\t")["sample"]
    for name in names:
        outcome, used = cpu_time(partial(infer, leukaemia(data, name), DEFAULT))
        tree, seconds = event_tree(outcome), seconds + used
        agreeing.append(sum(gap < AGREEING for gap in outcome.behind) > 1)
        for finding, found in named_findings(name, tree).items():
            yield Figure(f"{finding} found", name, [found], "higher", 1)
        called |= {(name.split("-")[1], change): call for change, call in calls_of(name, outcome)}
    # The data has no sample of five of the table's sixteen patients.
    present = TABLE_3.keys() & {name.split("-")[1] for name in names}
    published = {(patient, each) for patient in present for each in TABLE_3[patient].split()}
    missed = ", ".join(
        f"AML-{patient} {each}" for patient, each in sorted(published - called.keys())
    )
    extra = {change: call for change, call in called.items() if change not in published}
    table_3 = f"{len(published)} events of Table 3, in the {len(present)} patients with data"
    share = len(published & called.keys()) / len(published)
    yield Figure("Share found", table_3, [share], "higher", 0.9, note=f"missed: {missed or 'none'}")
    note = "each stands below, with its evidence"
    share = len(extra) / len(published)
    yield Figure("Extra calls, as a share of those", table_3, [share], "lower", 0.15, note=note)
    share = sum(not call.further for call in extra.values()) / len(published)
    yield Figure("Extra calls that rest on one gene's depth", table_3, [share], "lower", 0.15)
    for (_, change), call in extra.items():
        note = "; ".join([f"{call.cells:,} cells", *call.further])
        yield Figure(f"{change}: depth over other cells'", call.sample, [call.depth], note=note)
    yield Figure(
        "Share in which two of four chains agree",
        "123 samples",
        [sum(agreeing) / len(agreeing)],
        "higher",
    )
    yield Figure("CPU-s of inference", "123 samples", [seconds], "lower")
    weights = read_region_weights(data / "regions_weights_50amplicons.csv")
    events = event_tree(infer(leukaemia(data, "AML-73-001"), DEFAULT, weights)).events
    found = any((event.type, event.name) == ("loss", "RUNX1") for event in events)
    yield Figure("RUNX1 loss found with region_weights", "AML-73-001", [found], "higher")
