"""The user's own word on single cells."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any
from unicodedata import normalize

EXCLUDED = "excluded by curation"  # the reason that cells.tsv gives


@dataclass(frozen=True)
class Curation:
    """Each mapping goes from a cell to its value, and lacks the cells that are left to us.

    `columns` has the user's further columns under their headings, in the table's order.
    """

    exclude: frozenset[str] = frozenset()
    clone_name: Mapping[str, str] = field(default_factory=dict)
    ploidy: Mapping[str, float] = field(default_factory=dict)
    batch: Mapping[str, str] = field(default_factory=dict)
    columns: Mapping[str, Mapping[str, str]] = field(default_factory=dict)


def joined_curation(curations: Mapping[str, Curation], cells: Collection[str]) -> Curation:
    """The samples' tables under the names of `cells`, which a patient may write SAMPLE:BARCODE."""
    known = {normalize("NFC", cell): cell for cell in cells}

    def joined(of_sample: Mapping[str, Mapping[str, Any]]) -> dict[str, Any]:
        return {
            name: value
            for sample, values in of_sample.items()
            for cell, value in values.items()
            for key in [normalize("NFC", cell)]
            if (name := known.get(f"{sample}:{key}") or known.get(key))
        }

    headings = dict.fromkeys(name for each in curations.values() for name in each.columns)
    return Curation(
        frozenset(joined({s: dict.fromkeys(each.exclude) for s, each in curations.items()})),
        joined({s: each.clone_name for s, each in curations.items()}),
        joined({s: each.ploidy for s, each in curations.items()}),
        joined({s: each.batch for s, each in curations.items()}),
        {
            h: joined({s: each.columns.get(h, {}) for s, each in curations.items()})
            for h in headings
        },
    )
