# Which files a sample gets, as inputs of the rules that gather them.

from dataclasses import asdict

from karyotree.workflow.config import BLOCKS_OF_KIND
from karyotree.workflow.ending import after_failure, after_success

EXPORTS = {
    "h5ad": "sample.h5ad",
    "seg": "export/segments.seg",
    "medicc2": "export/medicc2.tsv.gz",
    "spreadsheet": "export/cells.xlsx",
}
PATIENT_FOLDER = {name: each.name for each in cohort.samples.values() for name in each.members}


def tree_methods(name):
    """The methods that give this sample a clone tree."""
    results = map(Path, cohort.declared(name, "results"))
    return [path.parent.name for path in results if path.name == "nodes.tsv"]


def clone_trees(wildcards):
    name = wildcards.sample
    return [out(f"store/{method}/clone_tree.h5", name) for method in tree_methods(name)]


def named_trees(wildcards):
    trees, names = clone_trees(wildcards), ["store/clones.h5", "store/own_columns.tsv"]
    return trees and trees + [out(file, wildcards.sample) for file in names]


def calls_and_trees(wildcards):
    kind, files = cohort.samples[wildcards.sample].kind, ["qc/cells.tsv"]
    files += ["store/calls.h5", "store/cell_tree.h5"] if kind in WITH_CALLS else []
    files += ["store/corrected.h5"] if kind in SIGNAL else []
    files = [] if kind == "segments" else files
    return [out(file, wildcards.sample) for file in files] + named_trees(wildcards)


def report_details(wildcards):
    sample = cohort.samples[wildcards.sample]
    files = ["store/lineage/profiles.h5"] if sample.kind in WITH_CALLS else []
    files += ["store/depth.h5"] if sample.kind in READ_COUNTS else []
    files += ["store/allele_reads.h5"] if sample.phased else []
    return [out(file, sample.name) for file in files]


def tree_details(wildcards):
    """What the figure of a tree needs, to count cells and rank events as the report does."""
    sample, files = cohort.samples[wildcards.sample], ["qc/cells.tsv"]
    if sample.kind in WITH_CALLS:
        files += ["store/calls.h5"]
    if wildcards.method == "lineage":
        files += ["store/lineage/profiles.h5", "store/clone_profiles.h5", "amplicons/regions.tsv"]
        files += ["clones/doublings.tsv"]
    if sample.members and wildcards.method != "event_tree":
        files += ["fractions.tsv"]
    return [out(file, sample.name) for file in files]


def relative_flags(wildcards):
    name = wildcards.sample
    members = cohort.samples[name].members
    return shlex.join([f"--patient-folder={PATIENT_FOLDER.get(name, '')}", "--members", *members])


def own_notes(wildcards):
    """The first panel of a patient holds the joint tree, whose notes are for the patient's page."""
    notes = cohort.declared(wildcards.sample, "notes")
    return [file for file in notes if Path(file).stem != "patient_tree"]


def member_notes(wildcards):
    step = {"panel": "read_panel", "variants": "variants"}.get(kind_of(wildcards), "qc")
    return [
        out(f"store/notes/{step}.json", name) for name in cohort.samples[wildcards.sample].members
    ]


def patient_flag(wildcards):
    """The patient as the sheet spells it, which its folder may not."""
    return shlex.quote(f"--patient={cohort.rows_of(wildcards.sample)[0].patient}")


def shown_results(name):
    """All that a default run makes before the report."""
    files = [f"figures/{method}.png" for method in tree_methods(name)]
    if cohort.samples[name].kind in WITH_CALLS:
        files += ["figures/heatmap.png", "figures/cell.png"]
    files += ["evaluation/scores.tsv"] if cohort.declared(name, "scores") else []
    return cohort.declared(name, "results") + [out(file, name) for file in files]


def tree_with_names(wildcards):
    """The clones of a lineage or a panel have names. The nodes of an event tree do not."""
    name, method = wildcards.sample, wildcards.method
    if method == "patient_tree" and name in PATIENT_OF:
        return out("store/clones.h5", PATIENT_OF[name])
    named = method in ("lineage", "panel_tree")
    return out("store/clones.h5" if named else f"store/{method}/clone_tree.h5", name)


def fraction_flags(wildcards):
    name, times = wildcards.sample, timed(wildcards.sample)
    lacking = (
        sorted(set(members(wildcards)) - set(with_mutations(name))) if with_mutations(name) else []
    )
    # Without an exponent, which argparse would take for a flag after a minus.
    numbers = [f"{time:.15f}" for time in times.values()]
    return shlex.join(["--timed", *times, "--times", *numbers, "--without-mutations", *lacking])


def clone_files(sample):
    """What the step `clones` makes, in parts. Each part needs some data."""
    figure = lambda name: [f"figures/{name}.png", f"figures/{name}.pdf"]
    parts = {"": ["clones/clones.tsv", "clones/columns.tsv"]}
    if sample.kind == "panel":
        return {"_of_panel": parts[""]}
    parts[""] += [
        *("clones/profiles.tsv.gz", "clones/differences.tsv", "export/clones.seg"),
        *("amplicons/regions.tsv", "amplicons/cells.tsv", "store/clone_profiles.h5"),
        *(*figure("clones"), *figure("amplicons")),
    ]
    if sample.kind in READ_COUNTS:
        parts["_counts"] = ["clones/counts.tsv.gz"]
    if sample.phased:
        parts["_alleles"] = [
            "clones/allele_a.tsv.gz",
            "clones/allele_b.tsv.gz",
            *figure("haplotypes"),
        ]
    if sample.genes or cohort.settings("report").genes:
        parts["_genes"] = ["clones/genes.tsv.gz", *figure("genes")]
    return parts


def gene_file(wildcards):
    return cohort.inputs(wildcards.sample, "genes") or setting_file("report", "genes")


def settings_used(wildcards):
    used = {"seed": cohort.config.run.seed}
    for block in BLOCKS_OF_KIND[cohort.samples[wildcards.sample].kind]:
        settings = asdict(cohort.settings(block, wildcards.sample))
        used |= {f"{block}.{key}": value for key, value in settings.items()}
    return json.dumps(used)


def default_targets(briefly=False):
    """`briefly` leaves out what a report that is still to be made will ask for anyway."""
    files = [out(file, "cohort") for file in ("report.html", "summary.tsv", "recurrent.pdf")]
    for name, sample in cohort.samples.items():
        own = ["report.html", *(EXPORTS.values() if sample.kind in WITH_CALLS else ())]
        if not briefly or os.path.exists(out("report.html", name)):
            files += shown_results(name)
        files += [out(file, name) for file in own]
    return files


def folder_targets():
    """The folders named on the command line, such as results/T10/figures, with their results."""
    folders = {word: os.path.join(os.path.abspath(word), "") for word in sys.argv[1:]}
    results = os.path.join(os.path.abspath(cohort.results), "")
    folders = {word: path for word, path in folders.items() if path.startswith(results)}
    files = default_targets() if folders else []
    inside = {
        word: [file for file in files if os.path.abspath(file).startswith(path)]
        for word, path in folders.items()
    }
    return {word: files for word, files in inside.items() if files}


def say(lines):
    for line in lines:
        print(line, file=sys.stderr)
