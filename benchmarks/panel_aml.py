"""Panel trees of the 123 leukaemia samples, against the paper's Table 3.

This runs the whole cohort, which takes several minutes. A scratch folder that has it is reused.
"""

import sys
from collections.abc import Iterator

import pandas as pd

from benchmarks.harness import ROOT, Context, Figure, usage_of
from benchmarks.panel_tree import DEFAULT, event_tree, infer, leukaemia
from karyotree.evaluate.panel_trees import EventTree
from karyotree.formats.store import load
from karyotree.formats.variant_lists import read_region_weights
from karyotree.model.trees import CloneTree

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
    data, folder = context.data / "real/aml", context.scratch / "aml"
    sheet = pd.read_csv(data / "sex.tsv", sep="\t").assign(kind="panel")
    sheet["path"] = [data / f"{name}_variants.csv.gz" for name in sheet["sample"]]
    sheet["regions"] = [data / f"{name}_regions.csv.gz" for name in sheet["sample"]]
    if not (folder / "results/cohort/report.html").exists():
        folder.mkdir(parents=True, exist_ok=True)
        sheet.to_csv(folder / "samples.tsv", sep="\t", index=False)
        (folder / "config.yaml").write_text("samples: samples.tsv\n")
        command = [sys.executable, "-m", "snakemake", "-s", ROOT / "Snakefile", "--cores", "2"]
        usage, cohort = usage_of(command, folder), "123 samples with reports, two cores"
        yield Figure("Minutes", cohort, [usage.wall_seconds / 60], "lower", 30)
        yield Figure("CPU-minutes", cohort, [usage.cpu_seconds / 60], "lower")
    called: dict[tuple[str, str], str] = {}
    for name in sheet["sample"]:
        tree = load(folder / "results" / name / "store/panel_tree/clone_tree.h5", CloneTree)
        for finding, found in named_findings(
            name, EventTree(tree.parent.tolist(), tree.events)
        ).items():
            yield Figure(f"{finding} found", name, [found], "higher", 1)
        table = pd.read_csv(folder / "results" / name / "panel_tree/evidence.tsv", sep="\t")
        depth = table[table.kind == "region"].set_index(["node", "name"])
        for event in tree.events:
            if event.type in ("gain", "loss"):
                change, row = (
                    "+-"[event.type == "loss"] + event.name,
                    depth.loc[event.node, event.name],
                )
                called[name.split("-")[1], change] = (
                    f"{name} {change} (depth {row['mean']:.2f} in {row.cells} cells)"
                )
    published = {(patient, each) for patient, text in TABLE_3.items() for each in text.split()}
    missed = ", ".join(
        f"AML-{patient} {each}" for patient, each in sorted(published - called.keys())
    )
    extra, table_3 = (
        [text for key, text in called.items() if key not in published],
        f"{len(published)} events of Table 3",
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
    weights = read_region_weights(data / "regions_weights_50amplicons.csv")
    events = event_tree(infer(leukaemia(data, "AML-73-001"), DEFAULT, weights)).events
    found = any((event.type, event.name) == ("loss", "RUNX1") for event in events)
    yield Figure("RUNX1 loss found with region_weights", "AML-73-001", [found], "higher")
