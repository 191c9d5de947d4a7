import pytest

from karyotree.trees.agreement import adjusted_rand_index


@pytest.mark.parametrize(
    ("a", "b", "expected"),
    [
        ("aabb", "xxyy", 1),
        ("aaaa", "xxxx", 1),
        ("a", "x", 1),
        ("aaaa", "wxyz", 0),
        ("aabb", "xyxy", -0.5),
        ("aabc", "xxyy", 4 / 7),
    ],
)
def test_worked_examples(a, b, expected):
    assert adjusted_rand_index(list(a), list(b)) == pytest.approx(expected)
