"""Three ovarian cell lines of one patient on one tree, with their SNVs."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d

from karyotree.formats.annotations import Annotations, annotate
from karyotree.formats.matrices import read_matrix

SPLIT_LINE = "SA922"


def write_sheet(data: Path, folder: Path) -> None:
    """Patient `lines` has the three lines. `halves` has one of them, half of it with more bias."""
    source, gc_file = data / "real/ov2295-890", data / "reference/gc_hg19_500kb.wig"
    counts = pd.read_csv(source / "counts.tsv.gz", sep="\t", index_col=[0, 1, 2])
    parts = {line: counts.filter(like=line) for line in ("SA1090", "SA921", "SA922")}
    rng = np.random.default_rng(1)
    line = parts[SPLIT_LINE]
    chosen = rng.permutation(line.shape[1]) % 2 == 0
    bins = annotate(
        read_matrix(source / "counts.tsv.gz", "counts").bins, Annotations(gc=gc_file), source
    )
    places = zip(bins.chromosome, bins.start, strict=True)
    gc = pd.Series(bins.gc, pd.MultiIndex.from_tuples(places)).reindex(counts.index.droplevel(2))
    waves = gaussian_filter1d(rng.normal(size=len(counts)), 1.5)
    bias = np.exp(
        0.1 * ((gc - gc.mean()) / gc.std()).fillna(0).to_numpy() + 0.05 * waves / waves.std()
    )
    parts["plain"] = line.loc[:, chosen]
    parts["biased"] = line.loc[:, ~chosen].mul(bias, axis=0).round().astype(int)
    folder.mkdir(parents=True, exist_ok=True)
    rows = []
    for name, part in parts.items():
        part.to_csv(folder / f"{name}.tsv", sep="\t")
        whole = name.startswith("SA")
        rows.append(
            {
                "sample": name,
                "kind": "counts",
                "path": f"{name}.tsv",
                "gc": gc_file,
                "genome": "hg19",
            }
            | {"patient": "lines" if whole else "halves"}
            | {"mutations": source / "snvs.vcf.gz" if whole else ""}
        )
    pd.DataFrame(rows).to_csv(folder / "samples.tsv", sep="\t", index=False)
    (folder / "config.yaml").write_text("samples: samples.tsv\n")
