import io
import shutil
import subprocess
from dataclasses import dataclass

import dendropy
import h5py
import numpy as np
import pytest
from Bio import Phylo
from hypothesis import given
from hypothesis import strategies as st

from karyotree.formats.newick import label, newick, parse_newick, write_newick
from karyotree.formats.results.output import text_output
from karyotree.formats.store import load, load_cells, load_shards, save
from karyotree.model.errors import InputError
from karyotree.model.matrix import CellMatrix
from karyotree.model.shards import Shard
from karyotree.model.trees import CloneTree, Event
from karyotree.simulate.line_segments import cell_tree
from tests.support import check_tree
from tests.tumours import aneuploid, sequenced


@dataclass(frozen=True)
class Part:
    shard: Shard


def test_a_stored_value_comes_back_with_the_same_bytes_each_time(tmp_path):
    tree = CloneTree(
        np.array([-1, 0]), (Event(1, "gain", "1", 0, 5),), ("é",), np.array([1]), np.ones(1)
    )
    for name in "ab":
        save(tmp_path / name, tree)
    back = load(tmp_path / "a", CloneTree)
    assert (back.events, back.cells, back.parent.tolist(), back.doublet) == (
        tree.events,
        ("é",),
        [-1, 0],
        None,
    )
    assert (tmp_path / "a").read_bytes() == (tmp_path / "b").read_bytes()


def test_a_block_of_cells_is_read_alone(tmp_path):
    save(tmp_path / "x", matrix := sequenced([aneuploid()] * 500))
    block = load_cells(tmp_path / "x", slice(430, 440))
    assert block.cells == matrix.cells[430:440] and np.array_equal(
        block.values, matrix.values[430:440]
    )


def test_a_newer_format_and_another_type_are_refused(tmp_path):
    save(tmp_path / "x", Part(Shard()))
    with pytest.raises(InputError, match="holds a Part, but a CellMatrix"):
        load(tmp_path / "x", CellMatrix)
    with h5py.File(tmp_path / "x", "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(InputError, match=r"format version 99.*Upgrade karyotree"):
        load(tmp_path / "x", Part)


def test_a_missing_or_cut_shard_is_named(tmp_path):
    paths = [tmp_path / f"{i}of3.h5" for i in range(3)]
    for i, path in enumerate(paths):
        save(path, Part(Shard(i, 3)))
    with pytest.raises(InputError, match="shard 1 of 3 is missing"):
        load_shards(paths[::2], Part)
    paths[2].write_bytes(paths[2].read_bytes()[:-100])
    with pytest.raises(InputError, match=r"2of3\.h5 is cut short"):
        load_shards(paths, Part)


def test_a_failed_write_leaves_nothing(tmp_path):
    with pytest.raises(ZeroDivisionError), text_output(tmp_path / "x.tsv.gz") as out:
        out.write("half")
        out.write(str(1 / 0))
    assert not list(tmp_path.iterdir())


@given(
    st.lists(
        st.text(st.characters(categories=("L", "N", "P", "S", "Zs")), min_size=1),
        min_size=1,
        unique=True,
    )
)
def test_any_names_survive_newick(names):
    parent = np.array([len(names)] * len(names) + [-1])
    assert parse_newick(newick(parent, [*map(label, names), ""])).cells == tuple(names)


def test_dendropy_and_biopython_read_the_same_names(tmp_path):
    names = ("<img src=x onerror=alert(1)>", "=1+1", "a_b", "it's", "x:y,(z);[w]", "001", "é")
    write_newick(tmp_path / "t.nwk", cell_tree("B", names))
    text = (tmp_path / "t.nwk").read_text("utf-8")
    tree = dendropy.Tree.get(data=text, schema="newick", preserve_underscores=True)
    assert {leaf.taxon.label for leaf in tree.leaf_nodes()} == set(names)
    assert {leaf.name for leaf in Phylo.read(io.StringIO(text), "newick").get_terminals()} == set(
        names
    )


@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R with ape")
def test_ape_reads_the_names_of_the_cell_tables(tmp_path):
    names = ("cell_1", "AAAC-1", "SA1.R3_C4", "001", "a+b", "x|y#z/w@v", "NA")
    write_newick(tmp_path / "t.nwk", cell_tree("B", names))
    read = "if (!requireNamespace('ape')) q(status=77); cat(ape::read.tree('t.nwk')$tip.label)"
    done = subprocess.run(["Rscript", "-e", read], cwd=tmp_path, capture_output=True, text=True)
    if done.returncode == 77:
        pytest.skip("needs R with ape")
    assert sorted(done.stdout.split()) == sorted(names)


def test_a_ladder_of_thousands_reads_back(tmp_path):
    write_newick(tmp_path / "t.nwk", cell_tree("C", tuple(map(str, range(3000)))))
    check_tree(tree := parse_newick((tmp_path / "t.nwk").read_text()))
    assert len(tree.cells) == 3000
