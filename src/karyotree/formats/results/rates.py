"""The table of event rates, which can come back as the weights of a distance."""

from pathlib import Path

import numpy as np

from karyotree.formats.bins.coordinates import PLACE
from karyotree.formats.results.output import write_table
from karyotree.formats.text.columns import read_columns
from karyotree.model.arrays import Floats
from karyotree.model.event_classes import ARM_CLASSES, EventRates

_COLUMNS = {"group": (), "chrom": PLACE["chrom"], "event_class": ("class",), "rate": ()}


def write_rates(path: Path, rates: EventRates, events: Floats | None = None) -> None:
    rows = (
        (group, chromosome, name, rates.rates[i, j], None if events is None else events[i, j])
        for i, (group, chromosome) in enumerate(zip(rates.groups, rates.chromosomes, strict=True))
        for j, name in enumerate(ARM_CLASSES)
    )
    write_table(path, (*_COLUMNS, "events"), rows)


def read_rates(path: Path) -> EventRates:
    """A class that is left out has the rate 0."""
    table = read_columns(path, _COLUMNS, tuple(_COLUMNS))
    names, rate = [name.lower() for name in table.text("event_class")], table.numbers("rate")
    table.refuse(
        "event_class", ~np.isin(names, ARM_CLASSES), f"the classes are {', '.join(ARM_CLASSES)}"
    )
    table.refuse(
        "rate",
        ~((rate >= 0) & (rate < 1)),
        "a rate is a share of events from 0 to below 1, so that its weight is positive",
    )
    units: dict[tuple[str, str], dict[str, float]] = {}
    for row, unit in enumerate(zip(table.text("group"), table.text("chrom"), strict=True)):
        if names[row] in units.setdefault(unit, {}):
            raise table.fault("event_class", row, "this group and chromosome have it already")
        units[unit][names[row]] = rate[row]
    groups, chromosomes = zip(*units, strict=True)
    values = [[unit.get(name, 0.0) for name in ARM_CLASSES] for unit in units.values()]
    chromosomes = tuple(name.removesuffix(".0") for name in chromosomes)
    return EventRates(groups, chromosomes, np.array(values))
