"""Proposals of the annealing. Each edits a draft, which `tree.genotypes` then tidies or refuses."""

from collections.abc import Callable, Sequence
from random import Random

from karyotree.model.arrays import Floats
from karyotree.model.trees import path_to_root
from karyotree.panel_tree.tree import Change, Layout, Node, Tree, bits


class Draft:
    def __init__(self, tree: Tree) -> None:
        self.parent, self.nodes = list(tree.parent), list(tree.nodes)

    def lineage(self, v: int) -> list[int]:
        return path_to_root(self.parent, v)

    def children(self, v: int) -> list[int]:
        return [child for child, above in enumerate(self.parent) if above == v]

    def new_child(self, v: int, adopted: Sequence[int] = ()) -> int:
        self.parent.append(v)
        self.nodes.append(Node())
        for child in adopted:
            self.parent[child] = len(self.parent) - 1
        return len(self.parent) - 1

    def take(self, v: int, snvs: int = 0, changes: Sequence[Change] = ()) -> None:
        node = self.nodes[v]
        self.nodes[v] = Node(node.snvs & ~snvs, tuple(c for c in node.changes if c not in changes))

    def put(self, v: int, snvs: int = 0, changes: Sequence[Change] = ()) -> None:
        """The changes replace those of their regions above and below."""
        if regions := {change.region for change in changes}:
            above = self.lineage(v)
            for u, node in enumerate(self.nodes):
                clashes = [change for change in node.changes if change.region in regions]
                if clashes and (u in above or v in self.lineage(u)):
                    self.take(u, 0, clashes)
        self.nodes[v] = Node(self.nodes[v].snvs | snvs, (*self.nodes[v].changes, *changes))


class Moves:
    """`allowed` has the changes of copies that each region may have. `skew` is nodes by variants:
    by how much the current tree's cells there lean to the alternative allele."""

    def __init__(
        self,
        layout: Layout,
        allowed: dict[int, tuple[int, ...]],
        chromosome: Sequence[str],
        random: Random,
    ) -> None:
        self.layout, self.allowed, self.chromosome, self.random = (
            layout,
            allowed,
            chromosome,
            random,
        )
        self.skew: Floats
        self._options = [(region, copies) for region, each in allowed.items() for copies in each]
        # Gains and losses were selected on evidence, while any variant might have a CNLOH.
        self._options += [option for option in self._options if option[1]] * 2
        moves: dict[Callable[[Draft], None], int] = {
            self._reattach: 2,
            self._move_snv: 4 if layout.variants else 0,
            self._split: 2,
            self._merge: 2,
            self._swap: 1,
            self._add_change: 5 if self._options else 0,
            self._edit_change: 4 if self._options else 0,
        }
        self._moves = [move for move, share in moves.items() for _ in range(share)]

    def propose(self, tree: Tree) -> Draft:
        draft = Draft(tree)
        self.random.choice(self._moves)(draft)
        if self.random.random() < 0.25:
            # A variant that came under a change may need the other allele there.
            for v, node in enumerate(draft.nodes[: len(tree.nodes)]):
                changes = tuple(self._change(v, c.region, c.copies, 1) for c in node.changes)
                draft.nodes[v] = Node(node.snvs, changes)
        return draft

    def _any(self, draft: Draft) -> int:
        return self.random.randrange(len(draft.parent))

    def _some(self, items: Sequence[int]) -> list[int]:
        return [item for item in items if self.random.random() < 0.5]

    def _place(self, draft: Draft, v: int) -> int:
        """The node itself, a new leaf below it, or a new node above some of its children."""
        draw = self.random.random()
        if draw < 0.5:
            return v
        return draft.new_child(v, self._some(draft.children(v)) if draw > 0.8 else ())

    def _reattach(self, draft: Draft) -> None:
        v, target = self._any(draft), self._any(draft)
        if v and self.random.random() < 0.3:
            for child in draft.children(v):
                draft.parent[child] = draft.parent[v]
        if v not in draft.lineage(target):
            draft.parent[v] = target

    def _move_snv(self, draft: Draft) -> None:
        snv = 1 << self.random.randrange(self.layout.variants)
        v = next(v for v, node in enumerate(draft.nodes) if node.snvs & snv)
        draft.take(v, snv)
        draft.put(self._place(draft, self._near(draft, v)), snv)

    def _near(self, draft: Draft, v: int) -> int:
        if self.random.random() < 0.5:
            return self._any(draft)
        return self.random.choice([v, max(draft.parent[v], 0), *draft.children(v)])

    def _split(self, draft: Draft) -> None:
        v = self._any(draft)
        node, children = draft.nodes[v], draft.children(v)
        snvs = sum(1 << i for i in self._some(list(bits(node.snvs))))
        if self.random.random() < 0.5:
            # The variants with the fewest reads here are the likeliest to be subclonal.
            ranked = sorted(bits(node.snvs), key=self.skew[v].__getitem__)
            snvs = sum(1 << i for i in ranked[: self.random.randint(0, len(ranked))])
        changes = [node.changes[i] for i in self._some(range(len(node.changes)))]
        draft.take(v, snvs, changes)
        draft.put(
            draft.new_child(v, children if self.random.random() < 0.5 else self._some(children)),
            snvs,
            changes,
        )

    def _merge(self, draft: Draft) -> None:
        if v := self._any(draft):
            above = draft.parent[v]
            target = (
                above if self.random.random() < 0.5 else self.random.choice(draft.children(above))
            )
            if target != v:
                node, draft.nodes[v], draft.parent[v] = draft.nodes[v], Node(), target
                draft.put(target, *node)

    def _swap(self, draft: Draft) -> None:
        v = self._any(draft)
        u = self._near(draft, v)
        draft.nodes[u], draft.nodes[v] = draft.nodes[v], draft.nodes[u]

    def _change(self, v: int, region: int, copies: int, trust: float = 0.7) -> Change:
        """On the alleles that the reads of node `v` suggest, or now and then on any."""
        guided, alt = self.random.random() < trust, 0
        for i in self.layout.within[region]:
            more = self.skew[v, i] > 0 if guided else self.random.random() < 0.5
            alt |= bool(more == (copies > 0)) << i
        return Change(region, copies, alt)

    def _add_change(self, draft: Draft) -> None:
        v, (region, copies) = self._any(draft), self.random.choice(self._options)
        regions = [region]
        if self.random.random() < 0.5:
            regions = [
                k
                for k, each in self.allowed.items()
                if copies in each and self.chromosome[k] == self.chromosome[region]
            ]
        draft.put(self._place(draft, v), 0, [self._change(v, k, copies) for k in regions])

    def _edit_change(self, draft: Draft) -> None:
        if not (placed := [(v, c) for v, node in enumerate(draft.nodes) for c in node.changes]):
            return self._add_change(draft)
        (v, change), draw = self.random.choice(placed), self.random.random()
        changes = [change]
        if self.random.random() < 0.5:
            here = self.chromosome[change.region]
            changes = [c for c in draft.nodes[v].changes if self.chromosome[c.region] == here]
        draft.take(v, 0, changes)
        if draw < 0.4:
            draft.put(self._place(draft, self._near(draft, v)), 0, changes)
        elif draw < 0.55:
            draft.put(
                v,
                0,
                [c._replace(copies=self.random.choice(self.allowed[c.region])) for c in changes],
            )
        elif draw < 0.7 and (within := self.layout.within[change.region]):
            flipped = change._replace(alt=change.alt ^ 1 << self.random.choice(within))
            draft.put(v, 0, [flipped if c == change else c for c in changes])
        elif draw < 0.8:
            for child in draft.children(v):
                draft.put(child, 0, changes)
        return None
