"""Only what changed reruns. One small run is made, and each test plans a change to a copy."""

import os
import re
import shutil

import pytest

from tests.support import ROOT, results_of, snakemake, write_cohort

ROW = {"sample": "a", "kind": "counts", "path": "counts.tsv"}
TARGET = "results/a/copy_number/calls.tsv.gz"
FROM_SINGLE = {"single_hmm_merge", "copy_number"}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reruns")
    write_cohort(folder, [ROW])
    table = shutil.copy(ROOT / "resources/example/tumour/counts.tsv.gz", folder / "counts.tsv")
    with open(table, "ab") as out:  # past 1 MB, where Snakemake's own checksums end
        out.write(bytes(1_100_000))
    snakemake(folder, TARGET)
    return folder


@pytest.fixture
def run(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "run")


@pytest.fixture
def checkout(tmp_path):
    for name in ("src", "scripts", "workflow", "profiles", "envs"):
        shutil.copytree(ROOT / name, tmp_path / "checkout" / name)
    shutil.copy(ROOT / "Snakefile", tmp_path / "checkout")
    return tmp_path / "checkout"


def planned(folder, *targets, **options):
    output = snakemake(folder, "-n", TARGET, *targets, **options).stdout
    return set(re.findall(r"(?m)^(?:local)?rule (\w+):", output)), output


def test_a_target_runs_only_what_it_needs(finished):
    assert {path.name for path in (finished / "results/a").iterdir()} == {
        "qc",
        "cell_states",
        "copy_number",
        "store",
        "logs",
    }


def test_the_scheduler_wakes_only_when_a_job_ends(run):
    write_cohort(run, [ROW | {"sample": name} for name in "bcd"])
    targets = (f"results/{name}/qc/cells.tsv" for name in "bcd")
    output = snakemake(run, *targets, "--verbose", cores=1).stdout
    assert output.count("Ready jobs:") == output.count("Finished jobid") == 6


def test_touched_files_and_an_added_sample_leave_the_sample_alone(run):
    for path in ("counts.tsv", "results/a/store/kept.h5"):
        os.utime(run / path)
    write_cohort(run, [ROW, ROW | {"sample": "b"}])
    _, output = planned(run, "results/b/qc/cells.tsv")
    assert set(re.findall(r"sample=(\w+)", output)) == {"b"}


def test_a_changed_input_reruns_everything(run):
    with (run / "counts.tsv").open("ab") as out:
        out.write(b"\0")
    assert planned(run)[0] == {"read_input", "qc", "normalize", *FROM_SINGLE}


def test_an_input_replaced_by_an_older_one_of_the_same_size_reruns_everything(run):
    content = bytearray((run / "counts.tsv").read_bytes())
    content[4] ^= 1
    (run / "counts.tsv").write_bytes(content)
    os.utime(run / "counts.tsv", (0, 0))
    assert planned(run)[0] == {"read_input", "qc", "normalize", *FROM_SINGLE}


def test_a_changed_setting_reruns_its_step_and_those_after_it(run):
    write_cohort(
        run,
        [ROW],
        single_hmm={"max_copy_number": 8},
        pair_hmm={"neighbours": 3},
        qc={"min_mappability": 0.5},
    )
    assert planned(run)[0] == FROM_SINGLE


def test_a_changed_module_reruns_its_steps_but_a_comment_or_a_move_does_not(run, checkout):
    for module, line in (
        ("hmm/boundaries", "CHANGED = True"),
        ("preprocess/qc", "# only a comment"),
    ):
        with (checkout / f"src/karyotree/{module}.py").open("a") as out:
            out.write(f"\n{line}\n")
    assert planned(run, root=checkout)[0] == {"copy_number"}


def test_a_folder_is_a_target(run):
    assert {"pair_hmm_merge", "pair_hmm"} == planned(run, "results/a/pair_hmm/")[0]


@pytest.mark.slow
def test_a_step_in_one_job_gives_the_bytes_of_its_shards(run, tmp_path):
    targets = [f"results/a/distances/{name}.tsv.gz" for name in ("wcnd", "pair_hmm")]
    sharded = shutil.copytree(run, tmp_path / "sharded")
    write_cohort(run, [ROW], pair_hmm={"all_pairs_up_to": 5})
    write_cohort(sharded, [ROW], pair_hmm={"all_pairs_up_to": 5}, shards=2)
    for folder in (run, sharded):
        snakemake(folder, *targets)
    assert (sharded / "results/a/logs/pair_hmm.rest.1of2.log").exists()
    assert (sharded / "results/a/logs/normalize_cells.1of2.log").exists()
    assert not list(run.glob("results/a/logs/wcnd.*"))
    assert results_of(run / "results") == results_of(sharded / "results")
