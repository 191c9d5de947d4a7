"""Write one clone's reads as a sorted, indexed BAM."""

from pathlib import Path
from urllib.parse import unquote

from karyotree.cli.step import Arguments, Step, settings_of
from karyotree.formats.reads.clone_bam import Library, write_clone_bam
from karyotree.formats.results.output import read_result
from karyotree.formats.settings import BamSettings
from karyotree.formats.store import load
from karyotree.model.errors import InputError
from karyotree.model.trees import CloneTree


def main(args: Arguments) -> None:
    tree = load(args.clones, CloneTree)
    names = set(tree.cell_names) - {""}
    if (name := args.name if args.name in names else unquote(args.name)) not in names:
        raise InputError(f'there is no clone "{name}", only {", ".join(sorted(names))}.')
    own = {cell for cell, clone in zip(tree.cells, tree.cell_names, strict=True) if clone == name}
    libraries, every = [], set(tree.cells)
    for sample, path, qc in zip(args.names, args.paths, args.qc, strict=True):
        cells = {row[0] for row in read_result(qc)[1:]}
        prefix = f"{sample}:" if any(f"{sample}:{cell}" in every for cell in cells) else ""
        libraries.append(Library(path, cells, {c: prefix + c for c in cells if prefix + c in own}))
    write_clone_bam(args.bam, name, libraries, settings_of(args, BamSettings))


if __name__ == "__main__":
    step = Step(__doc__)
    step.input("clones", "the stored tree with names")
    step.option("name", "the clone, or normal", required=True)
    step.option("names", "the sample, or a patient's samples", nargs="+", required=True)
    step.option("paths", "the alignments of each", nargs="+", type=Path, required=True)
    step.input("qc", "the qc/cells.tsv of each", many=True)
    step.settings(BamSettings)
    step.output("bam", "the reads; an index is written beside them")
    step.run(main)
