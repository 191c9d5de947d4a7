import pysam
import pytest

from karyotree.formats.reads.bam import count_reads, gc_of_reads
from karyotree.formats.settings import BamSettings
from karyotree.model.shards import Shard


def gc_of(tmp_path, sequences):
    """Each bin has 400 reads of one of these sequences."""
    path, header = tmp_path / "cell.bam", {"SQ": [{"SN": "1", "LN": 1000 * len(sequences)}]}
    with pysam.AlignmentFile(path, "wb", header=header) as out:
        for number, bases in enumerate(sequences):
            line = f"r\t0\t1\t{1000 * number + 1}\t60\t15M\t*\t0\t0\t{bases}\t*"
            for _ in range(400):
                out.write(pysam.AlignedSegment.fromstring(line, out.header))
    return gc_of_reads([count_reads(path, 1000, BamSettings(), None, Shard())])


def test_a_bins_gc_is_that_of_its_reads_known_bases(tmp_path):
    found = gc_of(tmp_path, ["ATATTAATATATGCG", "GCGCCNNNNNGATAT"])
    assert found == pytest.approx([3 / 15, 6 / 10], abs=0.015)


@pytest.mark.parametrize("bases", ["*", "A" * 15])
def test_reads_without_real_bases_give_no_gc(tmp_path, bases):
    assert gc_of(tmp_path, [bases] * 2) is None
