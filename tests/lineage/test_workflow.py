import pytest

from tests.support import ROOT, data, read_tsv, snakemake, write_cohort

pytestmark = pytest.mark.slow


def test_vcfs_give_the_true_lineage_and_bulk_profiles_their_doubling(tmp_path):
    example, patients = ROOT / "resources/example/variants", ("PTX005", "PTX011")
    rows = [{"sample": "cells", "kind": "variants", "path": example / "cells", "truth": example}]
    for name in patients:
        rows.append(
            {"sample": name, "kind": "profiles", "path": data(f"real/gundem/{name}_input_df.tsv")}
        )
    write_cohort(tmp_path, rows, lineage={"max_solver_work": 5})
    scores = "results/cells/store/scores/lineage.tsv"
    snakemake(tmp_path, scores, *(f"results/{name}/lineage/events.tsv" for name in patients))
    score = read_tsv(tmp_path / scores).set_index("metric").value
    assert (score.ari, score.parents_right, score.caset) == (1, 1, 0)
    for name, expected in zip(patients, (0, 1), strict=True):
        events = read_tsv(tmp_path / f"results/{name}/lineage/events.tsv")
        assert (events.type == "wgd").sum() == expected
