"""Score the clones and their lineage against whatever the truth folder holds."""

from karyotree.cli.step import Arguments, Step
from karyotree.evaluate.lineages import compare_clones, compare_variants
from karyotree.formats.results.event_truth import read_attachment
from karyotree.formats.results.lineage_truth import read_lineage_truth
from karyotree.formats.results.output import write_scores
from karyotree.formats.store import load
from karyotree.model.trees import CloneTree
from karyotree.model.variants import Variants
from karyotree.trees.agreement import adjusted_rand_index


def main(args: Arguments) -> None:
    tree, truly_at = load(args.tree, CloneTree), read_attachment(args.truth)
    placed = zip(tree.cells, tree.attachment, strict=True)
    pairs = [(node, truly_at[cell]) for cell, node in placed if cell in truly_at]
    scores = {"ari": adjusted_rand_index(*zip(*pairs, strict=True))} if pairs else {}
    true, true_variants = read_lineage_truth(args.truth)
    if true is not None:
        scores |= compare_clones(tree, true)
        if true_variants is not None:
            scores |= compare_variants(tree, load(args.variants, Variants), true, true_variants)
    write_scores(args.scores, (("lineage", "truth", *score) for score in scores.items()))


if __name__ == "__main__":
    step = Step(__doc__)
    step.input("tree", "the stored clone tree")
    step.input("variants", "the stored variants of each node")
    step.input("truth", "the folder of true_* files")
    step.output("scores", "the table of scores")
    step.run(main)
