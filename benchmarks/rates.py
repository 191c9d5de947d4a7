"""Event rates: against those published for TCGA, and against simulated ones."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from benchmarks.harness import Context, Figure
from karyotree.evaluate.rates import rate_correlation
from karyotree.formats.reference.genomes import read_genome
from karyotree.formats.results.rates import read_rates
from karyotree.model.event_classes import ARM_CLASSES, ARM_SHAPES, EventRates
from karyotree.rates.cohort import tumours
from karyotree.rates.estimate import estimate_rates
from karyotree.rates.settings import RateSettings
from karyotree.simulate.bulk_cohort import Settings, simulate

COHORTS = {
    "478 tumours, ASCAT": ("tcga478_ascat_total_cn.tsv.gz", ""),
    "516 ovarian tumours, ABSOLUTE": ("tcga_ov_absolute.tsv.gz", "OV"),
    "191 leukaemias, log ratios": ("LAML_CBS_segments.tsv.gz", "LAML"),
}


def _pooled(rates: EventRates, rows: list[int]) -> EventRates:
    """The mean over groups, for each chromosome."""
    mean = pd.DataFrame(rates.rates[rows]).groupby(np.array(rates.chromosomes)[rows]).mean()
    return EventRates(("all",) * len(mean), tuple(mean.index), mean.to_numpy())


def measure(context: Context) -> Iterator[Figure]:
    folder = context.data / "real/tcga"
    table = pd.read_csv(folder / "published_event_rates.tsv", sep="\t", dtype={"Chromosome": str})
    columns = [sign + shape for sign in "-+" for shape in ARM_SHAPES]
    published = EventRates(tuple(table.type), tuple(table.Chromosome), table[columns].to_numpy())
    for number, (data, (file, group)) in enumerate(COHORTS.items()):
        row = {
            "sample": f"tcga{number}",
            "kind": "segments",
            "path": folder / file,
            "genome": "hg19",
        }
        row |= {} if group else {"labels": folder / "tcga478_cancer_type.tsv"}
        results, usage = context.run(row, "rates/rates.tsv")
        rates = read_rates(results / "rates/rates.tsv")
        rates = EventRates(tuple(group or g for g in rates.groups), rates.chromosomes, rates.rates)
        name = "Correlation with the published rates"
        yield Figure(name, data, [rate_correlation(rates, published)], "higher")
        if not group:
            units = [list(zip(r.groups, r.chromosomes, strict=True)) for r in (rates, published)]
            shared = sorted(set(units[0]) & set(units[1]))
            ours, theirs = (
                _pooled(r, [u.index(key) for key in shared])
                for r, u in zip((rates, published), units, strict=True)
            )
            yield Figure(
                f"{name}, mean of groups", data, [rate_correlation(ours, theirs)], "higher"
            )
            for kind, a, b in zip(
                ARM_CLASSES, ours.rates.mean(0), theirs.rates.mean(0), strict=True
            ):
                yield Figure(f"Mean rate of {kind}", data, [a], other=round(b, 4), source="paper")
            yield Figure("CPU-s", data, [usage.cpu_seconds], "lower")
    genome = read_genome("hg38")
    for size in (25, 400):
        scores = []
        for seed in context.seeds:
            segments, labels, true = simulate(Settings(tumours=size, chromosomes=3), genome, seed)
            cohort = tumours(segments, labels, genome, 1)
            scores.append(
                rate_correlation(
                    estimate_rates(segments, cohort, genome, RateSettings(), 1)[0], true
                )
            )
        yield Figure(
            "Correlation with the true rates",
            f"simulated, {size} tumours a group",
            scores,
            "higher",
        )
