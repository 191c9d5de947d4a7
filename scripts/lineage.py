"""Group cells into clones, and find the clones' lineage."""

from dataclasses import replace
from functools import partial

from karyotree.cli import history_flags as flags
from karyotree.cli.curation_flags import add_curation, curations_of
from karyotree.cli.step import Arguments, Step, settings_of
from karyotree.formats.bins.wide import write_wide
from karyotree.formats.results.lineage import write_alleles, write_variants
from karyotree.formats.results.output import write_table
from karyotree.formats.store import load, open_matrix, save
from karyotree.history.cells import resolved_tree
from karyotree.lineage.infer import find_lineage
from karyotree.lineage.settings import LineageSettings
from karyotree.model.curation import joined_curation
from karyotree.model.history import History
from karyotree.model.notes import method
from karyotree.model.trees import NORMAL, CellTree, CloneTree
from karyotree.trees.agreement import rows_in_patient
from karyotree.trees.edits import as_cell_tree

SOLVER_COLUMNS = ("restart", "iteration", "start", "objective", "bound", "gap", "status", "limit")


def main(args: Arguments) -> None:
    calls, settings = open_matrix(args.calls), settings_of(args, LineageSettings)
    variants, mutations = flags.variants_of(args, calls.cells)
    if args.cell_tree:
        cells = load(args.cell_tree, CellTree)
    elif args.history:
        cells = as_cell_tree(load(args.history, History).tree)
    else:
        cells = resolved_tree(calls, flags.seen_variants(variants, mutations), seed=args.seed)
    given, certainty = joined_curation(curations_of(args), calls.cells).clone_name, {}
    if args.patient and settings.method != "published":
        whole, settings = load(args.patient, CloneTree), replace(settings, clones=None)
        rows = rows_in_patient(whole, args.sample, calls.cells)
        given = {cell: str(whole.attachment[row] or NORMAL) for cell, row in rows.items()}
        certainty = {cell: whole.probability[row] for cell, row in rows.items()}
    names, source = [given.get(cell, "") for cell in calls.cells], str(args.path or args.calls)
    sample = flags.sample_of(args, calls)
    find = partial(find_lineage, sample, cells, variants, settings, args.seed, names, source)
    result, rounds = find()
    if mutations:
        # Only these samples pay for importing SciPy.
        from karyotree.lineage.with_reads import (
            EDGE_COLUMNS,
            PLACEMENT_COLUMNS,
            early_doublings,
            with_reads,
        )

        placed = with_reads(result, calls, mutations)
        if settings.method != "published" and (early := early_doublings(placed, mutations)):
            method("Doublings were placed on the branches whose SNVs lie on doubled copies.")
            result, rounds = find(too_early=early)
            placed = with_reads(result, calls, mutations)
        result = placed.lineage
        write_table(args.folder / "mutations.tsv.gz", PLACEMENT_COLUMNS, placed.placements)
        write_table(args.folder / "edges.tsv", EDGE_COLUMNS, placed.edges)
    result.tree.probability[:] = list(map(certainty.get, calls.cells, result.tree.probability))
    save(args.tree, result.tree)
    save(args.node_variants, result.variants)
    if args.profiles:
        save(args.profiles, result.profiles)
    write_wide(args.folder / "profiles.tsv.gz", result.profiles)
    write_alleles(args.folder / "segments.tsv", result.profiles)
    write_variants(args.folder / "variants.tsv.gz", result.variants, calls.bins)
    record = ([getattr(each, column) for column in SOLVER_COLUMNS] for each in rounds)
    write_table(args.folder / "solver.tsv", SOLVER_COLUMNS, record)


if __name__ == "__main__":
    step = Step(__doc__)
    step.input("calls", "the stored copy numbers")
    step.input("cell_tree", "their stored resolved tree (default: build it)", optional=True)
    step.input("history", "a stored event tree, in place of that tree", optional=True)
    flags.add_counts(step)
    flags.add_variants(step)
    add_curation(step)
    step.input("patient", "the stored lineage of its patient, whose clones it takes", optional=True)
    step.input("path", "the sample's input, to name it in messages", optional=True)
    step.settings(LineageSettings)
    step.seed()
    step.output("tree", "the stored clone tree")
    step.output("node_variants", "the stored variants of each node")
    step.output("profiles", "the stored copy numbers of each node", optional=True)
    step.output("folder", "where the profiles, the variants and the solver's record go")
    step.run(main)
