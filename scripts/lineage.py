"""Group cells into clones, and find the clones' lineage."""

from dataclasses import replace
from itertools import zip_longest

from karyotree.cli.step import Arguments, Step, settings_of
from karyotree.formats.bins.wide import write_wide
from karyotree.formats.results.lineage import write_alleles, write_variants
from karyotree.formats.results.output import write_table
from karyotree.formats.store import load, open_matrix, save
from karyotree.lineage.from_history import lineage_from_history, name_doubtful
from karyotree.lineage.infer import infer_lineage
from karyotree.lineage.result import describe
from karyotree.lineage.settings import LineageSettings
from karyotree.model.history import History
from karyotree.model.mutations import Mutations, gathered
from karyotree.model.variants import Variants

SOLVER_COLUMNS = ("restart", "iteration", "start", "objective", "bound", "gap", "status", "limit")


def mutations_of(args: Arguments, cells: tuple[str, ...]) -> Mutations:
    """A patient's cells are called SAMPLE:BARCODE if barcodes recur."""
    parts, known = [], set(cells)
    for path, owner in zip_longest(args.mutations, args.owners):
        own = load(path, Mutations)
        names = tuple(f"{owner}:{cell}" for cell in own.reads.cells)
        reads = replace(own.reads, cells=names) if known & set(names) else own.reads
        parts.append((own.rows(), reads))
    return gathered(parts, cells)


def main(args: Arguments) -> None:
    calls, settings = open_matrix(args.calls), settings_of(args, LineageSettings)
    variants = load(args.variants, Variants) if args.variants else Variants.none(len(calls.cells))
    history = load(args.history, History) if args.history else None
    if view := history and lineage_from_history(calls, history, settings):
        result, rounds = view[0], [view[1]]
    else:
        calls = calls.in_memory()
        lineage = infer_lineage(calls, variants, settings, args.seed, str(args.path or args.calls))
        result = describe(calls, lineage)
        rounds = sorted(lineage.rounds, key=lambda each: each is not lineage.best)
    if args.mutations:
        # Only these samples pay for importing SciPy.
        from karyotree.lineage.with_reads import EDGE_COLUMNS, PLACEMENT_COLUMNS, with_reads

        placed = with_reads(result, calls.in_memory(), mutations_of(args, calls.cells))
        result = placed.lineage
        write_table(args.folder / "mutations.tsv.gz", PLACEMENT_COLUMNS, placed.placements)
        write_table(args.folder / "edges.tsv", EDGE_COLUMNS, placed.edges)
    name_doubtful(result.tree)
    save(args.tree, result.tree)
    save(args.node_variants, result.variants)
    if args.profiles:
        save(args.profiles, result.profiles)
    write_wide(args.folder / "profiles.tsv.gz", result.profiles)
    write_alleles(args.folder / "segments.tsv", result.profiles)
    write_variants(args.folder / "variants.tsv.gz", result.variants, calls.bins)
    rows = ([getattr(each, column) for column in SOLVER_COLUMNS] for each in rounds)
    write_table(args.folder / "solver.tsv", SOLVER_COLUMNS, rows)


if __name__ == "__main__":
    step = Step(__doc__)
    step.input("calls", "the stored copy numbers")
    step.input("history", "the stored history, to cut the clones from", optional=True)
    step.input("variants", "the stored SNVs and SVs", optional=True)
    step.input("mutations", "stored reads at somatic variants", optional=True, many=True)
    step.option("owners", "for a patient: the sample of each of those", nargs="*", default=[])
    step.input("path", "the sample's input, to name it in messages", optional=True)
    step.settings(LineageSettings)
    step.seed()
    step.output("tree", "the stored clone tree")
    step.output("node_variants", "the stored variants of each node")
    step.output("profiles", "the stored copy numbers of each node", optional=True)
    step.output("folder", "where the profiles, the variants and the solver's record go")
    step.run(main)
