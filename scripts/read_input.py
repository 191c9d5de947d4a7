"""Read a sample's counts or copy numbers, in whichever layout they come."""

from karyotree.cli.step import Arguments, Step
from karyotree.formats.matrices import read_matrix
from karyotree.formats.store import save


def main(args: Arguments) -> None:
    save(args.matrix, read_matrix(args.path, args.kind).in_content_order())


if __name__ == "__main__":
    step = Step(__doc__)
    step.input("path", "the file or folder")
    step.option(
        "kind", "what its values are", choices=("counts", "corrected", "profiles"), required=True
    )
    step.output("matrix", "the stored matrix")
    step.run(main)
