"""Panel trees of the 123 leukaemia samples, against the paper's Table 3."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from benchmarks.harness import Context, Figure, cpu_time
from benchmarks.panel_tree import DEFAULT, event_tree, infer, leukaemia
from karyotree.evaluate.panel_trees import EventTree
from karyotree.formats.variant_lists import read_region_weights
from karyotree.panel_tree.chains import AGREEING
from karyotree.panel_tree.result import evidence_rows

TABLE_3 = {
    **{"07": "+FLT3 -RUNX1 -U2AF1", "39": "-EZH2", "59": "-EZH2 +WT1 -TP53", "60": "+ASXL1"},
    **{"73": "-RUNX1", "42": "-TET2", "78": "-EZH2 -RAD21 -MYC -ETV6", "83": "+RAD21 +MYC"},
    **{"79": "-EZH2 -TP53 -SETBP1 +RUNX1 +U2AF1", "98": "-EZH2", "99": "+RAD21 +MYC"},
    **{"101": "-EZH2 -TP53 -NF1 -PPM1D", "103": "-TET2", "107": "-EZH2 -ETV6 -FLT3"},
    **{"111": "-EZH2", "117": "+RAD21 +MYC -TP53"},
}


def named_findings(name: str, tree: EventTree) -> dict[str, bool]:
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


def measure(context: Context) -> Iterator[Figure]:
    data = context.data / "real/aml"
    called: dict[tuple[str, str], str] = {}
    agreeing, seconds = [], 0.0
    names = pd.read_csv(data / "sex.tsv", sep="\t")["sample"]
    for name in names:
        outcome, used = cpu_time(partial(infer, leukaemia(data, name), DEFAULT))
        tree, seconds = event_tree(outcome), seconds + used
        agreeing.append(sum(gap < AGREEING for gap in outcome.behind) > 1)
        for finding, found in named_findings(name, tree).items():
            yield Figure(f"{finding} found", name, [found], "higher", 1)
        depth = {row[:3]: row[3:] for row in evidence_rows(outcome)}
        for event in tree.events:
            if event.type in ("gain", "loss"):
                change, (cells, mean) = (
                    "+-"[event.type == "loss"] + event.name,
                    depth[event.node, "region", event.name],
                )
                called[name.split("-")[1], change] = (
                    f"{name} {change} (depth {mean} in {cells} cells)"
                )
    # The data has no sample of five of the table's sixteen patients.
    present = TABLE_3.keys() & {name.split("-")[1] for name in names}
    published = {(patient, each) for patient in present for each in TABLE_3[patient].split()}
    missed = ", ".join(
        f"AML-{patient} {each}" for patient, each in sorted(published - called.keys())
    )
    extra, table_3 = (
        [text for key, text in called.items() if key not in published],
        f"{len(published)} events of Table 3, in the {len(present)} patients with data",
    )
    share = len(published & called.keys()) / len(published)
    yield Figure("Share found", table_3, [share], "higher", 0.9, note=f"missed: {missed or 'none'}")
    yield Figure(
        "Extra calls, as a share of those",
        table_3,
        [len(extra) / len(published)],
        "lower",
        0.15,
        note="; ".join(extra),
    )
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
