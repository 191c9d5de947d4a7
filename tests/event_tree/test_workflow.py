import pytest

from tests.support import data, read_tsv, snakemake, write_cohort

pytestmark = pytest.mark.slow


def test_both_reference_sets_meet_their_bars(tmp_path):
    rows = []
    for name in ("events20-cells200", "events40-cells600"):
        folder = data(f"event-trees/{name}")
        path = folder / "corrected_counts.csv.gz"
        rows.append({"sample": name, "kind": "corrected", "path": path, "truth": folder})
    write_cohort(tmp_path, rows)
    targets = [f"results/{row['sample']}/store/scores/event_tree.tsv" for row in rows]
    snakemake(tmp_path, *targets)
    for target in targets:
        score = read_tsv(tmp_path / target).set_index("metric").value
        assert score.event_f1 >= 0.9 and score.order_f1 >= 0.8
        assert score.attachment_ari >= 0.9 and score.rmse <= 0.02
    candidates = read_tsv(tmp_path / "results/events20-cells200/breakpoints/candidates.tsv")
    assert candidates.reason.tolist() == ["given"] * 40
