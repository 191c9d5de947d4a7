"""Choose the loci at which events may start or end."""

from karyotree.cli.step import Arguments, Step, settings_of
from karyotree.event_tree.candidates import find_candidates, given_candidates
from karyotree.event_tree.settings import BreakpointSettings
from karyotree.formats.results.output import write_table
from karyotree.formats.store import open_matrix, save


def main(args: Arguments) -> None:
    corrected = open_matrix(args.corrected)
    given = corrected.candidates
    if args.given:
        # Only these samples pay for importing Arrow.
        from karyotree.formats.bins.breakpoints import read_breakpoints

        given = read_breakpoints(args.given, corrected.bins)
    if given is not None:
        candidates = given_candidates(corrected, given)
    else:
        calls = [open_matrix(path) for path in args.calls]
        candidates = find_candidates(corrected, calls, settings_of(args, BreakpointSettings))
    save(args.candidates, candidates)
    write_table(
        args.table, ("chrom", "position", "support", "reason"), candidates.rows(corrected.bins)
    )


if __name__ == "__main__":
    step = Step(__doc__)
    step.input("corrected", "the stored corrected counts")
    step.input("calls", "stored copy numbers, the most trusted first", optional=True, many=True)
    step.input("given", "your own candidates: a table of chrom and position", optional=True)
    step.settings(BreakpointSettings)
    step.output("candidates", "the stored candidates")
    step.output("table", "the candidates as a table")
    step.run(main)
