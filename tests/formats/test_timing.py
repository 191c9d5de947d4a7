import numpy as np
import pytest

from karyotree.formats.timing import read_timing
from karyotree.model.bins import Bins
from karyotree.model.errors import InputError

BINS = Bins.tile({"chr1": 2000}, 1000)


def read(tmp_path, text, bins=BINS):
    (tmp_path / "t").write_text(text)
    return read_timing(tmp_path / "t", bins)


@pytest.mark.parametrize(
    "text",
    [
        "chrom\tstart\tend\ttiming\tnote\n1\t0\t1000\t-1.5\tx\n1\t1000\t2000\t2\ty\n",
        "chr,start,RT\nchr1,0,-1\nchr1,500,-2\nchr1,1000,2\nchr1,1500,NA\n",
        "chrom\tstart\tend\tmcf7\nchr1\t1000\t2000\t2\nchr1\t0\t1000\t-1.5\n",
        "track type=bedGraph\nchr1\t0\t1000\t-1.5\nchr1\t1000\t5000\t2\n",
        "fixedStep chrom=chr1 start=1 step=1000 span=1000\n-1.5\n2\n",
    ],
)
def test_layouts_give_the_same_timing(tmp_path, text):
    assert np.array_equal(read(tmp_path, text), [-1.5, 2])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("chr2\t0\t1000\t1\nchr2\t1000\t2000\t2\n", "only 0 of the 2 bins"),
        ("chr1\t0\t1000\t1\nchr1\t1000\t2000\t1\n", "1 everywhere"),
        ("chrom\tstart\tend\ta\tb\nchr1\t0\t1000\t1\t2\n", "found 2 columns"),
        ("chrom\tstart\tend\trt\nchr1\t0\t1000\t1\nchr1\t1000\t2000\tlate\n", "line 3.*late"),
    ],
)
def test_a_useless_track_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def test_a_track_of_another_species_is_refused(tmp_path):
    bins = Bins.tile({f"chr{n}": 10_000 for n in range(1, 13)}, 1000)
    text = "".join(f"chr{n}\t0\t8000\t{n}\n" for n in range(1, 13))
    with pytest.raises(InputError, match="chr1 ends at 8,000, but the sample's at 10,000"):
        read(tmp_path, text, bins)
