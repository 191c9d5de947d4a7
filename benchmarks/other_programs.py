"""The cell tree of a default run, beside recorded single runs of DICE, Lazac and MEDICC2.

Those were DICE at add3099 with FastME 2.1.6.1, Lazac at f543c1b with each allele as a chromosome,
and MEDICC2 at 76f5e16 for the topology only, with copies capped at 8.
"""

from collections.abc import Iterator

from benchmarks.harness import Context, Figure
from karyotree.evaluate.cell_trees import robinson_foulds
from karyotree.formats.newick import read_newick

# The normalised Robinson-Foulds distance to the true tree, and CPU seconds.
RECORDED = {
    "clean250": {"DICE-star": (0.117, 10), "DICE-bar": (0.105, 11), "Lazac": (0.109, 14)},
    "noisy250": {"DICE-star": (0.291, 8), "DICE-bar": (0.457, 8), "Lazac": (0.498, 31)},
}
# MEDICC2 ran only on 50 of the cells. Beside it is our previous release, on the same 50.
MEDICC2 = {"clean250": (0.085, 81, 0.043), "noisy250": (0.319, 134, 0.106)}


def measure(context: Context) -> Iterator[Figure]:
    for name, programs in RECORDED.items():
        folder = context.data / "cell-trees" / name
        row = {"sample": f"{name}-whole", "kind": "profiles", "path": folder / "profiles.tsv.gz"}
        results, used = context.run(row, "cell_tree/resolved.nwk")
        trees = (
            read_newick(results / "cell_tree/resolved.nwk"),
            read_newick(folder / "true_tree.nwk"),
        )
        ours, title = robinson_foulds(*trees)[1], "share of splits that differ from the true tree"
        for program, (distance, seconds) in programs.items():
            note = f"{used.cpu_seconds:.0f} CPU-s with Snakemake, against {seconds}"
            source = f"{program}, recorded"
            yield Figure(title, name, [ours], "lower", other=distance, source=source, note=note)
        distance, seconds, before = MEDICC2[name]
        data, note = (
            f"50 cells of {name}",
            f"ours is the previous release; MEDICC2 took {seconds} CPU-s",
        )
        yield Figure(title, data, [before], other=distance, source="MEDICC2, recorded", note=note)
