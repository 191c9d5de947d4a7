"""Write a sample's report, and its entry for the cohort's."""

import json

from karyotree.cli.gene_flags import add_gene_flags, genes_of
from karyotree.cli.step import Arguments, Step
from karyotree.formats.results.output import text_output
from karyotree.report.results import Results
from karyotree.report.sample_page import write_sample_page
from karyotree.report.summary import cohort_entry


def main(args: Arguments) -> None:
    results = Results(args.results)
    write_sample_page(
        args.page, args.sample or "Sample", results, args.genome, genes_of(args), args.used
    )
    with text_output(args.summary) as out:
        json.dump(
            {"sample": args.sample, "kind": args.kind, **cohort_entry(results)}, out, indent=1
        )


if __name__ == "__main__":
    step = Step(__doc__)
    step.input("results", "all of the sample's results and notes that are to be shown", many=True)
    step.option("kind", "the sample's kind", default="")
    step.option("genome", "the build, for cytobands")
    step.option("used", "the settings to show, as JSON", type=json.loads, default={})
    add_gene_flags(step)
    step.output("page", "the report")
    step.output("summary", "the entry for the cohort's report")
    step.run(main)
