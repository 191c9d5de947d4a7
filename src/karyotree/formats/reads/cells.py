"""Which cell a read belongs to: that of its file, of its barcode, or of its read group.

Each file is read under the label that its own content suggests. Cells are named only once the
labels of all files are known, so no job has to open another job's files.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

from karyotree.formats.folders import cell_name
from karyotree.formats.reads.alignments import READS_AT_ONCE, open_alignments
from karyotree.formats.settings import BamSettings
from karyotree.formats.text.table import quoted
from karyotree.model.errors import InputError

Labels = Mapping[str, Mapping[str, int]]  # by file, the reads of each label
_FIELD = {"sample": "SM", "library": "LB", "read_group": "ID"}
_LANE = re.compile(r"[._-](L00[1-8]|lane_?[1-8])(?=$|[._-])", re.IGNORECASE)
_MOST_LANES = 8  # of a flow cell
_READS_TRIED_IN_A_FOLDER = 1000
# Separate libraries share a few barcodes by chance, and lanes of one share them all.
_MOST_SHARED_BY_CHANCE = 0.1


@dataclass(frozen=True)
class Source:
    """A file, and how its reads are labelled: by the value of `tag`, or not at all.

    groups:  where the tag is RG, the cell of each read group.
    sample, library: what all of its read groups state, if they agree.
    """

    name: str
    tag: str = ""
    groups: dict[str, str] = field(default_factory=dict)
    sample: str = ""
    library: str = ""

    def label(self, value: str) -> str:
        return self.groups.get(value, "") if self.groups else value


def _read_group_rule(path: Path, groups: list[dict[str, str]], alone: bool) -> str:
    samples, libraries, units = ({g.get(key, "") for g in groups} for key in ("SM", "LB", "PU"))
    if len(samples - {""}) > 1:
        return "sample"
    stated_lanes = len(units - {""}) == len(groups)
    likely_lanes = not alone and len(groups) <= _MOST_LANES
    if len(groups) < 2 or (
        "" not in samples and len(libraries) == 1 and (stated_lanes or likely_lanes)
    ):
        return "file"
    raise InputError(
        f"{path}: found {len(groups):,} read groups, such as {quoted(groups[0]['ID'])} and "
        f"{quoted(groups[1]['ID'])}, but their SM does not tell whether they are cells, or lanes "
        "of one cell. Set bam.cell_from to read_group, library or file."
    )


def source_of(path: Path, settings: BamSettings, alone: bool) -> Source:
    """`alone` says that this file is the whole sample."""
    with open_alignments(path) as file:
        lines = [line for line in str(file.header).splitlines() if line.startswith("@RG\t")]
        groups = [{"ID": ""} | {f[:2]: f[3:] for f in line.split("\t")[1:]} for line in lines]
        rule: str | None = settings.cell_from
        if rule is None:
            tried = READS_AT_ONCE if alone else _READS_TRIED_IN_A_FOLDER
            reads = islice(file.fetch(until_eof=True), tried)
            tagged = any(read.has_tag(settings.barcode_tag) for read in reads)
            rule = "barcode" if tagged else _read_group_rule(path, groups, alone)
    cells = {}
    if key := _FIELD.get(rule):
        if not groups or not all(group.get(key) for group in groups):
            raise InputError(
                f"{path}: cells are told by the {key} of their read groups, but not every read "
                "group has one. See bam.cell_from."
            )
        cells = {group["ID"]: group[key] for group in groups}
    stated = [{group.get(name, "") for group in groups} for name in ("SM", "LB")]
    sample, library = (min(values) if len(values) == 1 else "" for values in stated)
    tag = "RG" if cells else settings.barcode_tag * (rule == "barcode")
    return Source(cell_name(path), tag, cells, sample, library)


def _refuse_lanes(path: Path, files: list[Source], reads: Labels) -> None:
    """Files of one cell each may be lanes if their names say so, or if a few share each SM."""
    by_name, by_sample = defaultdict(list), defaultdict(list)
    for source in files:
        by_name[_LANE.sub("", source.name)].append(source.name)
        barcode = max(reads[source.name], default="")  # files of two barcodes are two cells
        by_sample[source.sample, source.library, barcode].append(source.name)
    sets = list(by_name.values())
    if len(by_sample) > 1 and max(map(len, by_sample.values())) <= _MOST_LANES:
        sets += [names for (sample, *_), names in by_sample.items() if sample]
    if lanes := next((names for names in sets if len(names) > 1), None):
        raise InputError(
            f"{path}: found {quoted(lanes[0])} and {quoted(lanes[1])}, which may be two cells, or "
            "lanes of one cell. Set bam.cell_from to file if they are cells, or to sample to join "
            "files whose read groups have one SM."
        )


def _are_lanes(path: Path, pools: list[Source], reads: Labels) -> bool:
    total, most = Counter[str](), Counter[str]()
    for source in pools:
        for label, count in reads[source.name].items():
            if label:
                total[label] += count
                most[label] = max(most[label], count)
    if total.total() - most.total() <= _MOST_SHARED_BY_CHANCE * total.total():
        return False
    samples = {source.sample for source in pools}
    if "" not in samples and len(samples) == len(pools):
        return False
    if "" not in samples and len({(s.sample, s.library) for s in pools}) == 1 and pools[0].library:
        return True
    raise InputError(
        f"{path}: found {quoted((total - most).most_common(1)[0][0])} and other cells in several "
        "files, but the headers do not tell whether these are the same cells. Set bam.pools to "
        "lanes if they are, or else to libraries."
    )


def name_cells(
    path: Path,
    sources: list[Source],
    reads: Labels,
    settings: BamSettings,
) -> tuple[dict[tuple[str, str], str], set[str]]:
    """The cell of each file and label, and those cells that are barcodes and may be empty.

    `reads` counts each file's labels. Unlabelled reads of a pooled file have no cell.
    """
    # A pool that was split into a file a cell still has its tags.
    split = len(sources) > 1 and settings.cell_from is None
    is_pool = {
        s.name: bool(s.tag) and (not split or len({*reads[s.name], ""}) > 2) for s in sources
    }
    pools, singles = ([s for s in sources if is_pool[s.name] == want] for want in (True, False))
    if settings.cell_from is None:
        _refuse_lanes(path, singles, reads)
    names = {(s.name, label): s.name for s in singles for label in (*reads[s.name], "")}
    uses = Counter(label for source in pools for label in reads[source.name] if label)
    uses.update(source.name for source in singles)
    if settings.pools or settings.cell_from == "sample":
        joined = settings.pools != "libraries"
    else:
        joined = max(uses.values(), default=1) == 1 or _are_lanes(path, pools, reads)
    barcodes = set()
    for source in pools:
        for label in filter(None, reads[source.name]):
            names[source.name, label] = name = label if joined else f"{source.name}_{label}"
            if not source.groups:
                barcodes.add(name)
    return names, barcodes
