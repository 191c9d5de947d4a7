"""Whether cells without a name join the named clone that they belong to."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from benchmarks.harness import Context, Figure
from benchmarks.planted import plant, real_noise, sequence
from karyotree.formats.bins.wide import write_wide


def _names(context: Context, row: dict[str, object], given: pd.Series) -> pd.Series:
    """Each cell's `clone_name` in a run where these cells are named."""
    table = context.scratch / f"{row['sample']}-curation.tsv"
    given.rename("clone_name").rename_axis("cell").to_csv(table, sep="\t")
    results = context.run(row | {"curation": table}, "lineage/cells.tsv")[0]
    return pd.read_csv(results / "lineage/cells.tsv", sep="\t", index_col="cell").clone_name


def _planted(context: Context) -> Iterator[Figure]:
    noise, shares = real_noise(context.data), []
    for seed in context.seeds:
        true = plant(noise.bins, clones=8, cells=400, seed=seed)
        counts, path = sequence(true.copies, noise, 20, seed), context.scratch / f"added-{seed}.tsv"
        write_wide(path, counts, decimals=0)
        clone = pd.Series([f"clone{each}" for each in true.clone], counts.cells)
        old = clone.sample(300, random_state=seed)
        row = {"sample": path.stem, "kind": "counts", "path": path, "gc": context.t10()["gc"]}
        new = clone.drop(old.index)
        shares.append(np.mean(_names(context, row, old).reindex(new.index) == new))
    data = "8 planted clones, 300 named cells and 100 added"
    yield Figure("Added cells that join the right clone", data, shares, "higher", 0.95)


def _xenograft(context: Context) -> Iterator[Figure]:
    folder = context.data / "real/sa1035"
    cells = pd.read_csv(folder / "published_cells.tsv.gz", sep="\t", index_col=0).dropna()
    treated = cells.treatment.str.contains("T")
    row = {"sample": "sa1035-named", "kind": "profiles", "path": folder / "calls.tsv.gz"}
    ours = _names(context, row, "authors_" + cells.clone[~treated])
    ours, theirs = ours.reindex(cells.index[treated]).dropna(), "authors_" + cells.clone
    data = "sa1035, with the untreated cells named by the authors' clones"
    for name, inside in (
        ("join the clone that the authors gave them", ours == theirs[ours.index]),
        ("form clones with new names", ~ours.str.startswith("authors_")),
    ):
        yield Figure(f"Treated cells that {name}", data, [inside.mean()], note=f"of {len(ours):,}")


def measure(context: Context) -> Iterator[Figure]:
    yield from _planted(context)
    yield from _xenograft(context)
