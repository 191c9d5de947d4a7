# The checked cohort, and how a step is called.

import gc
import inspect
import json
import math
import os
import shlex
import sys
import time
from pathlib import Path

CHECKOUT = Path(str(workflow.current_basedir)).parents[1] / "src"
if (CHECKOUT / "karyotree").is_dir():
    # A checkout runs its own library, whichever other one is installed.
    sys.path.insert(0, str(CHECKOUT))
    inherited = os.environ.get("PYTHONPATH")
    os.environ.update(PYTHONPATH=os.pathsep.join(filter(None, [sys.path[0], inherited])))

from karyotree.cli.flags import to_flags
from karyotree.model.errors import InputError
from karyotree.model.sources import PACKAGE
from karyotree.workflow.cohort import Cohort
from karyotree.workflow.digest import code_digest
from karyotree.workflow.fingerprints import fingerprint
from karyotree.workflow.leftovers import remove_outdated
from karyotree.workflow.locks import record_run
from karyotree.workflow.location import default_config, workflow_root
from karyotree.workflow.snakemake_internals import Internals

# Planning a cohort makes millions of objects that all stay alive, so look for garbage rarely.
gc.set_threshold(200_000, 50, 50)
BEGAN = time.time() - 1  # some file systems keep whole seconds
ROOT, internals = workflow_root(), Internals(workflow)
internals.spare_other_locks()
CONFIG_FILE = internals.config_file()
if CONFIG_FILE is None and "samples" not in config:
    CONFIG_FILE = default_config() or ROOT / "config/config.yaml"

    configfile: CONFIG_FILE


try:
    cohort = Cohort(config, CONFIG_FILE)
except InputError as error:
    sys.exit(f"error: {error}")


onstart:
    internals.drop_default_rate_limit()
    internals.remember_checksums()
    internals.watch_cluster_jobs()
    record_run(internals.runs_locally(), internals.own_locks())
    say(cohort.config.without_effect())
    say(remove_outdated(cohort, internals.plan()))


PYTHON, SEARCH_PATH = Path(sys.executable), ""
if internals.uses_conda():
    # The environment has the libraries, and gets karyotree alone through a link. The command names
    # it, since Snakemake takes PYTHONPATH out of a conda job's environment.
    link = Path(".snakemake/karyotree/library/karyotree")
    PYTHON, SEARCH_PATH = Path("python"), f"PYTHONPATH={link.parent} "
    if link.resolve() != PACKAGE:
        link.parent.mkdir(parents=True, exist_ok=True)
        link.unlink(missing_ok=True)
        link.symlink_to(PACKAGE)

ENVIRONMENT = str(ROOT / "envs/karyotree.yaml")
READ_COUNTS = ("bam", "counts")
SIGNAL = (*READ_COUNTS, "ratios", "corrected")
COPY_NUMBER = (*SIGNAL, "profiles")
WITH_CALLS = (*COPY_NUMBER, "variants")
SINGLE_CELLS = (*WITH_CALLS, "panel")
ANNOTATIONS = ("genome", "gc", "mappability", "blacklist")
out = cohort.path
is_patient = lambda sample: bool(sample.members)
in_sheet = lambda sample: not sample.members


wildcard_constraints:
    sample=cohort.of_kind(),
    shard=r"\d+of\d+",


def signed(function):
    """Snakemake inspects a function's signature for every job. This makes that a look-up."""
    function.__signature__ = inspect.signature(function)
    return function


def kind_of(wildcards):
    return cohort.samples[wildcards.sample].kind


def with_mutations(name):
    """The sample if it has reads at somatic variants, or those of a patient's samples that have."""
    return [n for n in cohort.samples[name].members or [name] if cohort.samples[n].mutations]


def run(flags, sample=" --sample {wildcards.sample:q}"):
    """The shell command of a rule whose params come from `step`."""
    return SEARCH_PATH + (
        "NUMBA_NUM_THREADS={threads} {params.python:q} {params.script:q} {params.settings} "
        f"--log {{log:q}}{sample} {flags}"
    )


@signed
def given_files(wildcards, **job):
    """Snakemake would not track this param if the function named `input` as an argument."""
    return fingerprint(tuple(file for file in job["input"] if file in cohort.given))


def step(script, *blocks, only=(), seeded=False):
    """Params that rerun a rule when its code, seed, settings or the user's files change.

    Snakemake does not track a param that is a Path, so moving the installation reruns nothing.
    """
    path = ROOT / "scripts" / f"{script}.py"
    seed = [f"--seed={cohort.config.run.seed}"] if seeded else []

    def settings(wildcards):
        chosen = [cohort.settings(block, wildcards.get("sample")) for block in blocks]
        return shlex.join([*(flag for each in chosen for flag in to_flags(each, only)), *seed])

    return {
        "python": PYTHON,
        "script": path,
        "code": signed(lambda wildcards: code_digest(path)),
        "settings": signed(settings),
        "given": given_files,
    }


class Untracked:
    """Text for a command that reruns nothing when it changes: Snakemake compares no objects."""

    def __init__(self, text):
        self.text = text

    def __str__(self):
        return self.text


def curation(*fields):
    """Params that hand a rule the curation tables, and rerun it only if these `fields` change.

    `fields` are of `Curation`: exclude, clone_name, ploidy, batch, and columns for the user's own.
    Put `**curation("exclude")` among the params, and `{params.curation}`, without :q, into the
    command. The table must not be an input. The script uses `karyotree.cli.curation_flags`:
    `add_curation(step)`, then `curation_of(args, cells)`, or `curations_of(args)` for a patient.
    """

    def flags(wildcards):
        curated = [sample for sample in cohort.rows_of(wildcards.sample) if sample.curation]
        tables, names = [str(s.curation) for s in curated], [s.name for s in curated]
        return Untracked(shlex.join(["--curation", *tables, "--curated", *names]))

    return {
        "curation": signed(flags),
        "curation_digest": signed(lambda w: cohort.curation_digest(w.sample, fields)),
    }


def needs(mb=lambda size: 0, seconds=lambda size: 0, sharded=False, whole=lambda size: 0):
    """Resources from the sample's size, beyond the cost of starting. A retry doubles them.

    A `sharded` rule gives the seconds of all its shards together. `whole` is the further memory
    for a sample that is not plain read counts, whose matrix the step may hold.
    """

    def memory(wildcards, attempt):
        sample, size = cohort.samples[wildcards.sample], cohort.size(wildcards.sample)
        streams = sample.kind in READ_COUNTS and not (sample.phased or with_mutations(sample.name))
        return math.ceil(600 + mb(size) + (0 if streams else whole(size))) * 2 ** (attempt - 1)

    def minutes(wildcards, attempt):
        shards = int(wildcards.shard.split("of")[1]) if sharded else 1
        measured = seconds(cohort.size(wildcards.sample)) / shards
        return math.ceil(5 + 3 * measured / 60) * 2 ** (attempt - 1)

    return {"mem_mb": signed(memory), "runtime": signed(minutes)}


def reference_mb(size):
    """For the cells that decide what all share."""
    return 25e-6 * min(size.cells, 3000) * size.bins


def sheet_files(*columns):
    """An input function: the files behind these columns of the sample's row."""
    return signed(
        lambda wildcards: [
            file for column in columns for file in cohort.inputs(wildcards.sample, column)
        ]
    )


def sheet_flags(*columns):
    """A param: the sample's row as flags, such as `--kind=counts --sex=male`."""

    def flags(wildcards):
        sample = cohort.samples[wildcards.sample]
        values = {column: getattr(sample, column) for column in columns}
        return shlex.join(
            f"--{column}={','.join(map(str, value)) if isinstance(value, tuple) else value}"
            for column, value in values.items()
            if value not in (None, "", ())
        )

    return signed(flags)


def setting_file(block, name):
    """An input: the file that a setting names, if any."""
    return cohort.setting_file(block, name)


def shard_files(pattern, work, per_shard, unless_one=False):
    """An input function: all shards of a step, about `work(size) / per_shard` of them.

    With `unless_one`, a lone shard is no job: the step that would merge it does the work.
    """

    def files(wildcards):
        shards = cohort.shards(work(cohort.size(wildcards.sample)), per_shard)
        if unless_one and len(shards) == 1:
            return []
        return [out(pattern, wildcards.sample).replace("{shard}", shard) for shard in shards]

    return signed(files)


def for_kinds(kinds, file):
    """An input function: one of the sample's files if it is of these kinds, else none."""
    return signed(lambda w: [out(file, w.sample)] if kind_of(w) in kinds else [])


def if_phased(file, otherwise):
    """An input function: one file for samples with reads of haplotypes, another for the rest."""
    return signed(
        lambda wildcards: out(
            file if cohort.samples[wildcards.sample].phased else otherwise, wildcards.sample
        )
    )


PATIENT_OF = {
    member: patient.name
    for patient in cohort.samples.values()
    for member in patient.members
    if len(patient.members) > 1
}
of_patient = lambda file: lambda w: (
    out(file, PATIENT_OF[w.sample]) if w.sample in PATIENT_OF else []
)
stored_mutations = lambda w: [out("store/mutations.h5", name) for name in with_mutations(w.sample)]
# What the event tree and the lineage know of a sample beside its calls.
POOLED_COUNTS = {
    "corrected": for_kinds(SIGNAL, "store/corrected.h5"),
    "candidates": for_kinds(SIGNAL, "store/candidates.h5"),
    "ploidies": for_kinds(SIGNAL, "copy_number/cells.tsv"),
}


def stored_snps(counted=False):
    """An input function. With `counted`, only if the sample's alleles come from its BAMs."""

    def files(wildcards):
        sample = cohort.samples[wildcards.sample]
        wanted = bool(sample.snps) and not (counted and sample.haplotypes)
        return [out("store/haplotypes/snps.h5", sample.name)] if wanted else []

    return signed(files)


def distance_files(name):
    """A job also joins neighbours on its distance, which takes less time than starting another."""
    return {
        "distances": out(f"store/distances/{name}.h5"),
        "table": out(f"distances/{name}.tsv.gz"),
        "newick": out(f"cell_tree/{name}.nwk"),
    }


DISTANCE_FLAGS = (
    "--distances {output.distances:q} --table {output.table:q} --newick {output.newick:q}"
)


def default_pairs(size):
    """About how many pairs a default run fits."""
    settings = cohort.settings("pair_hmm")
    if size.cells <= settings.all_pairs_up_to:
        return size.pairs
    return min(size.pairs, size.cells * settings.partners(size.cells))


def pair_shards(scope):
    def work(size):
        pairs = default_pairs(size)
        return size.bins * (pairs if scope == "default" else size.pairs - pairs)

    return shard_files(f"store/pair_hmm/{scope}.{{shard}}.h5", work, 8e7, scope == "rest")
