"""One round of curation through the workflow: write the table, edit it, and run again."""

import re

import anndata
import pandas as pd
import pytest

from karyotree.cli.curate import curate
from karyotree.model.curation import EXCLUDED
from tests.support import ROOT, read_tsv, snakemake, write_cohort

pytestmark = pytest.mark.slow
EXAMPLE = ROOT / "resources/example"
ROWS = {
    "counts": {"path": EXAMPLE / "tumour/counts.tsv.gz", "gc": EXAMPLE / "tumour/gc.tsv.gz"},
    "variants": {"path": EXAMPLE / "variants/cells"},
    "panel": {
        "path": EXAMPLE / "panel/variants.csv.gz",
        "regions": EXAMPLE / "panel/regions.csv.gz",
    },
}


@pytest.mark.parametrize("kind", ROWS)
def test_every_result_obeys_the_table_and_a_new_name_refits_nothing(tmp_path, kind):
    row, results = {"sample": "s", "kind": kind, **ROWS[kind]}, tmp_path / "results/s"
    write_cohort(tmp_path, [row])
    snakemake(tmp_path, "results/s/cells.tsv")
    curate(results, file := tmp_path / "curation.xlsx")
    table = pd.read_excel(file, dtype=str).set_index("cell")
    excluded, *_, fixed = table.index[table.clone_name == table.clone_name.mode()[0]]
    table.loc[excluded, "exclude"] = "TRUE"
    if kind == "counts":
        table.loc[fixed, "ploidy"] = str(
            2 * read_tsv(results / "cells.tsv", index_col=0).ploidy[fixed]
        )
    table["site"] = [("lung", "skin")[at % 2] for at in range(len(table))]
    table.to_excel(file)
    write_cohort(tmp_path, [row | {"curation": file.name}])
    targets = ["results/s/report.html", *(["results/s/sample.h5ad"] if kind != "panel" else [])]
    snakemake(tmp_path, *targets)

    cells = read_tsv(results / "cells.tsv", dtype={"cell": str}).set_index("cell")
    assert cells.reason[excluded] == EXCLUDED and cells.site.equals(table.site)
    named = table.clone_name.dropna().drop(excluded)
    named = named[cells.doublet[named.index].ne(True)]
    assert cells.clone_name[named.index].equals(named)
    assert set(read_tsv(results / "clones/columns.tsv").value) == {"lung", "skin"}
    assert "excluded 1 cell" in (results / "report.html").read_text("utf-8")
    if kind != "panel":
        obs = anndata.read_h5ad(results / "sample.h5ad").obs
        assert excluded not in obs.index and obs.site[fixed] == table.site[fixed]
    if kind == "counts":
        assert cells.ploidy[fixed] == pytest.approx(float(table.ploidy[fixed]), rel=0.1)
    curate(results, again := tmp_path / "again.tsv")
    assert read_tsv(again, dtype=str).set_index("cell").exclude.dropna().index.tolist() == [
        excluded
    ]

    table["clone_name"] = "new " + table.clone_name
    table.assign(gate="F2").to_excel(file)
    rules = set(re.findall(r"(?m)^rule (\w+):", snakemake(tmp_path, *targets, "-n").stdout))
    fitting = {"qc", "read_panel", "read_variants", "lineage", "panel_tree", "cell_tree"}
    assert "clone_names" in rules and not rules & fitting
