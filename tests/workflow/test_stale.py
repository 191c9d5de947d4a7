import os
import subprocess
import sys

from karyotree.workflow import fingerprints
from karyotree.workflow.cohort import Cohort
from karyotree.workflow.leftovers import Origin, Plan, remove_outdated
from tests.support import ROOT, shell, write_cohort

DIVISIONS = ROOT / "resources/example/divisions/profiles.tsv.gz"
SAMPLES = [{"sample": "s", "kind": "profiles", "path": DIVISIONS}]


def test_a_large_file_is_known_by_size_date_and_inode_without_being_read(tmp_path, monkeypatch):
    monkeypatch.setattr(fingerprints, "LARGEST_READ", 0)
    monkeypatch.delattr(fingerprints, "_content")
    seen = []
    for name, text, date in (("a", "1", 9), ("a", "1", 9), ("a", "1", 5), ("b", "2", 5)):
        (tmp_path / name).write_text(text)
        os.utime(tmp_path / name, (date, date))
        (tmp_path / name).replace(tmp_path / "a")
        seen.append(fingerprints.fingerprint.__wrapped__((str(tmp_path / "a"),)))
    assert seen[0] == seen[1] and len(set(seen)) == 3


def test_only_our_own_outdated_files_go(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_cohort(tmp_path, SAMPLES)
    made = {
        "s/current": Origin(("results/s/kept",), 5, True),
        "s/of_remade": Origin(("results/s/remade",), 5, True),
        "s/of_outdated": Origin(("results/s/of_remade",), 5, True),
        "s/edited": Origin((), 4, False),
        "s/kept": Origin((), 5, False),
        "s/users_own": None,
        "cohort/patients/P/cells.tsv": Origin((), 5, False),
        "left_the_sheet/cells.tsv": Origin((), 5, False),
    }
    for name in made:
        (path := tmp_path / "results" / name).parent.mkdir(parents=True, exist_ok=True)
        path.touch()
        os.utime(path, (5, 5))
    used = [f"results/{name}" for name in ("s/report.html", "cohort/report.html", "s/kept")]
    plan = Plan(used, ["results/s/remade"], lambda file: made[file.removeprefix("results/")])
    remove_outdated(Cohort({"samples": "samples.tsv"}, None), plan)
    assert sorted(os.listdir("results/s")) == ["current", "edited.outdated", "kept", "users_own"]
    assert sorted(os.listdir("results")) == ["left_the_sheet", "s"]


def test_snakemake_tells_how_a_file_was_made(tmp_path):
    (tmp_path / "Snakefile").write_text("""
from karyotree.workflow.snakemake_internals import Internals
onstart:
    plan = Internals(workflow).plan()
    found = map(plan.origin, ["one.ours", "two.ours", "theirs"])
    print("found", [each and each.same_job for each in found], sorted(plan.remade))
rule ours:
    output: "{name}.ours"
    params: lambda wildcards: config.get(wildcards.name)
    shell: "NUMBA_NUM_THREADS=1 echo --log > {output}"
rule of_the_user:
    output: "{name,theirs|new}"
    shell: "touch {output}"
""")
    again = "snakemake -c1 one.ours two.ours theirs; snakemake -c1 new --config two=1"
    assert "found [True, False, None] ['new']" in shell(again, tmp_path)


def test_a_steps_memory_is_not_its_parents():
    child = "from karyotree.cli.step import peak_bytes; print(peak_bytes())"
    become = f"os.execv(sys.executable, [sys.executable, '-c', {child!r}])"
    parent = f"import os, sys; held = b'x' * 400_000_000; {become}"
    assert 1e6 < int(subprocess.check_output([sys.executable, "-c", parent])) < 3e8
