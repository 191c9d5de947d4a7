"""Read a sample's counts or copy numbers, in whichever layout they come."""

from dataclasses import replace

from karyotree.cli.annotation_flags import add_annotation_flags, annotations_of
from karyotree.cli.step import Arguments, Step, settings_of
from karyotree.formats.annotations import annotate
from karyotree.formats.matrices import read_matrix
from karyotree.formats.settings import InputSettings
from karyotree.formats.store import save
from karyotree.model.rows import as_rows


def main(args: Arguments) -> None:
    matrix = read_matrix(args.path, args.kind, settings_of(args, InputSettings), args.matrix.parent)
    matrix = replace(matrix, bins=annotate(matrix.bins, annotations_of(args), args.path))
    save(args.matrix, replace(matrix, values=as_rows(matrix.values)).in_content_order())


if __name__ == "__main__":
    step = Step(__doc__)
    step.input("path", "the file or folder")
    step.option(
        "kind",
        "what its values are",
        choices=("counts", "ratios", "corrected", "profiles"),
        required=True,
    )
    add_annotation_flags(step)
    step.settings(InputSettings)
    step.output("matrix", "the stored matrix")
    step.run(main)
