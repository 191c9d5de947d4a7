import numpy as np
import pytest

from karyotree.model.bins import Bins
from karyotree.model.names import chromosome_key


@pytest.mark.parametrize(
    ("name", "key"),
    [
        ("NC_000007.14", "7"),
        ("NC_000023.10", "X"),
        ("NC_060948.1", "Y"),
        ("NC_000086.8", "X"),
        ("CM000685.2", "X"),
        ("NC_012920.1", "M"),
        ("NT_187361.1", "NT_187361.1"),
    ],
)
def test_an_accession_is_its_chromosome(name, key):
    assert chromosome_key(name) == key


def test_23_and_24_are_sex_chromosomes_only_where_their_length_says_so():
    human = Bins.tile({"22": 50, "23": 156, "24": 57}, 10)
    fish = Bins.tile({"22": 29, "23": 24, "24": 23}, 10)
    assert human.keys == ["22", "X", "Y"] and fish.autosomal.all()
    assert human.locate("chrX", np.array([0])) == human.locate("23", np.array([0])) == 5
