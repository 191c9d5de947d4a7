"""The reads of some cells as one sorted, indexed BAM."""

import os
import tempfile
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import NamedTuple

import pysam

from karyotree.formats.reads.alignments import alignment_files, open_alignments
from karyotree.formats.reads.bam_records import tag_text
from karyotree.formats.reads.cells import source_of
from karyotree.formats.results.output import atomic
from karyotree.formats.settings import BamSettings
from karyotree.model.errors import InputError


class Library(NamedTuple):
    """A sample's alignments. `wanted` gives some of its `cells` the name that they are to have."""

    path: Path
    cells: Collection[str]
    wanted: Mapping[str, str]


def _copy(
    path: Path, library: Library, group: str, settings: BamSettings, out: pysam.AlignmentFile
) -> None:
    source = source_of(path, settings, alone=len(alignment_files(library.path)) == 1)
    is_one_cell = source.name in library.cells
    if is_one_cell and source.name not in library.wanted:
        return
    os.environ.setdefault("REF_PATH", os.devnull)  # or htslib may try to download a CRAM's
    try:
        with pysam.AlignmentFile(str(path), reference_filename=settings.reference) as file:
            if (file.references, file.lengths) != (out.references, out.lengths):
                raise InputError(f"{path} has other chromosomes than the files before it.")
            for read in file.fetch(until_eof=True):
                cell = source.name
                if not is_one_cell:
                    has_tag = source.tag and read.has_tag(source.tag)
                    label = source.label(tag_text(read.get_tag(source.tag))) if has_tag else ""
                    cell = f"{cell}_{label}" if f"{cell}_{label}" in library.cells else label
                if name := library.wanted.get(cell):
                    read.set_tag("RG", group)
                    read.set_tag("CB", name)
                    out.write(read)
    except (OSError, ValueError) as error:
        advice = " A CRAM needs bam.reference." if path.suffix.lower() == ".cram" else ""
        raise InputError(f"the reads of {path} could not be copied: {error}.{advice}") from error


def write_clone_bam(path: Path, name: str, libraries: list[Library], settings: BamSettings) -> None:
    """Callers see one sample, `name`, with a read group a library. The tag CB names the cell."""
    with open_alignments(alignment_files(libraries[0].path)[0]) as first:
        sequences = first.header.to_dict()["SQ"]
    groups = [{"ID": f"library{i}", "SM": name, "LB": f"library{i}"} for i in range(len(libraries))]
    header = {"HD": {"VN": "1.6"}, "SQ": sequences, "RG": groups}
    with (
        atomic(Path(f"{path}.bai")) as index,
        atomic(path) as scratch,
        tempfile.TemporaryDirectory(dir=path.parent, prefix=".partial.") as folder,
    ):
        unsorted = os.path.join(folder, "unsorted.bam")
        with pysam.AlignmentFile(unsorted, "wb", header=header, format_options=[b"level=1"]) as out:  # type: ignore[list-item]
            for group, library in zip(groups, libraries, strict=True):
                for file in alignment_files(library.path):
                    _copy(file, library, group["ID"], settings, out)
        pysam.sort("--no-PG", "-T", os.path.join(folder, "part"), "-o", str(scratch), unsorted)
        pysam.index(str(scratch.absolute()), str(index.absolute()))
    os.utime(f"{path}.bai")  # htslib warns of an index that is older than its file
