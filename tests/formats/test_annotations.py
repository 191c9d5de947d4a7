import numpy as np
import pytest

from karyotree.formats.annotations import Annotations, annotate
from karyotree.formats.matrices import read_matrix
from karyotree.formats.reference.genes import read_genes
from karyotree.model.bins import Bins
from karyotree.model.errors import InputError
from tests.formats.saving import saved
from tests.support import data

BINS = Bins.tile({"chr2": 30}, 10)


@pytest.mark.parametrize(
    "text",
    [
        "fixedStep chrom=2 start=1 step=5 span=5\n0.2\n0.4\n0.5\n0.5\n-1\n0.3\n",
        "chromosome,start,end,gc\n2,1,10,30\n2,11,20,50\n2,21,30,-1\n",
        "chr2\t0\t10\t0.3\nchr2\t10\t20\t0.5\n",
        ">1\nGG\n>2 a comment\nGGCAAAATTT\nggcccaaatt\nNNNNNNNGGC\n",
    ],
    ids=["finer wig", "percentages", "bedGraph", "FASTA"],
)
def test_gc_from_each_source(tmp_path, text):
    (tmp_path / "gc").write_text(text)
    assert np.allclose(
        annotate(BINS, Annotations(gc=tmp_path / "gc"), tmp_path).gc,
        [0.3, 0.5, np.nan],
        equal_nan=True,
    )
    assert [file.name for file in tmp_path.iterdir()] == ["gc"]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([["chr2", 0, 30, 0.4]], "at least as fine"),
        ([["chr3", 0, 10, 0.4]], "only 0 of the 3 bins"),
        ([["2", i, i + 10, 0.97] for i in (0, 10)], "Is it mappability"),
    ],
)
def test_a_track_that_does_not_fit_is_refused(tmp_path, rows, message):
    with pytest.raises(InputError, match=message):
        annotate(BINS, Annotations(gc=saved(tmp_path, rows)), tmp_path)


def test_overlapping_blacklist_regions_count_once(tmp_path):
    path = saved(tmp_path, [["2", 0, 2], ["2", 1, 2], ["2", 0, 2], ["2", 18, 26]])
    assert annotate(BINS, Annotations(blacklist=path), tmp_path).blacklisted.tolist() == [
        False,
        False,
        True,
    ]


def test_a_genome_must_fit_the_coordinates(tmp_path):
    human = Bins.tile({"19": 59_128_983, "22": 51_304_566}, 100_000)
    assert 24e6 < annotate(human, Annotations("GRCh37"), tmp_path).genome.centromeres["19"] < 28e6
    for name, message in (
        ("hg38", "has 58,617,616 bases in hg38"),
        ("mm10", 'chromosome "22"'),
        ("hg20", "neither a file"),
    ):
        with pytest.raises(InputError, match=message):
            annotate(human, Annotations(name), tmp_path)
    sizes = saved(tmp_path, [["2", 30, 6, 60, 61]])
    assert annotate(BINS, Annotations(str(sizes)), tmp_path).genome.lengths == {"2": 30}


def test_the_reference_wig_agrees_with_t10s_own_table():
    bins = read_matrix(path := data("real/t10/genome_cov.bed.gz"), "counts").bins
    wig, table = (
        annotate(bins, Annotations(gc=data(f)), path).gc
        for f in ("reference/gc_hg38_10kb.wig.gz", "real/t10/gc_map.tsv.gz")
    )
    assert np.nanmedian(np.abs(wig - table)) < 0.002


@pytest.mark.parametrize(
    "text",
    [
        '#!genome\n17\tx\texon\t11\t15\t.\t+\t.\tgene_id "E1"; gene_name "TP53";\n'
        '17\tx\texon\t18\t20\t.\t+\t.\tgene_id "E1"; gene_name "TP53";\n',
        "chr17\tx\tgene\t11\t20\t.\t+\t.\tID=E1;Name=TP53\n",
        "chr17\t10\t20\tTP53\t0\t+\n",
        "chr17\tHAVANA\t11\t20\tENSG1\tTP53\n",
    ],
    ids=["GTF", "GFF3", "BED", "GENCODE table"],
)
def test_genes_from_each_layout(tmp_path, text):
    (tmp_path / "genes").write_text(text)
    genes = read_genes(tmp_path / "genes", saved(tmp_path, [["SYMBOL", "ROLE"], ["tp53", "LoF"]]))
    assert [genes.within("17", *span) for span in ((0, 10), (10, 11), (19, 30), (20, 30))] == [
        [],
        ["TP53"],
        ["TP53"],
        [],
    ]
    assert genes.highlighted.all()


def test_only_the_coding_gene_rows_of_a_gff3_are_genes(tmp_path):
    rows = [
        ("17", "gene", "ID=gene:1;Name=TP53;biotype=protein_coding;description=a gene x"),
        ("17", "mRNA", "ID=t:1;Parent=gene:1;Name=TP53-201;biotype=protein_coding"),
        ("17", "exon", "Parent=t:1;Name=EXON1"),
        ("NC_000007.14", "gene", "ID=gene-EGFR;Name=EGFR;gene_biotype=protein_coding"),
        ("NC_000007.14", "gene", "Name=MIR1;gene_biotype=miRNA"),
        ("NC_000007.14", "exon", "Parent=rna-1;gene=MIR1"),
        ("NC_007112.7", "region", "chromosome=1;genome=chromosome"),
        ("NC_007112.7", "gene", "Name=a%3Bb"),
    ]
    lines = [[chrom, "x", kind, 5, 9, ".", "+", ".", text] for chrom, kind, text in rows]
    genes = read_genes(saved(tmp_path, [*lines, ["##FASTA"], [">17"], ["ACGT"]]))
    assert dict(zip(genes.name, genes.chrom, strict=True)) == {
        "TP53": "17",
        "EGFR": "7",
        "a;b": "1",
    }


@pytest.mark.parametrize(
    "text",
    [
        "chr2\t0\t10\t1\nchr2\t10\t13\t1\nchr2\t17\t20\t1\nchr2\t22\t26\t1\n",
        "chr2\t0\t13\tk100\t1\t+\nchr2\t17\t20\tk100\t1\t+\nchr2\t22\t26\tk100\t1\t+\n",
        "fixedStep chrom=2 start=1 step=1\n"
        + "1\n" * 16
        + "fixedStep chrom=2 start=27\n"
        + "1\n" * 4,
    ],
    ids=["bedGraph", "Umap's BED", "wig"],
)
def test_what_a_mappability_track_leaves_out_is_zero(tmp_path, text):
    (tmp_path / "map").write_text(text)
    found = annotate(BINS, Annotations(mappability=tmp_path / "map"), tmp_path).mappability
    assert found.tolist() == [1, 0.6, 0.4]
