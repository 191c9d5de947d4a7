"""Write a sample's report, and its entry for the cohort's."""

import json

from karyotree.cli.gene_flags import add_gene_flags, genes_of
from karyotree.cli.step import Arguments, Step
from karyotree.formats.results.output import text_output
from karyotree.report.results import Results
from karyotree.report.sample_page import Relatives, write_sample_page
from karyotree.report.summary import cohort_entry


def main(args: Arguments) -> None:
    results = Results(args.results)
    notes = zip(args.members, args.member_notes, strict=True)
    members = {name: Results([file]) for name, file in notes}
    relatives = Relatives(args.patient, args.patient_folder, members)
    sample, genes = args.sample or "Sample", genes_of(args)
    write_sample_page(args.page, sample, results, args.genome, genes, args.used, relatives)
    entry = {"sample": args.sample, "kind": args.kind, "patient": args.patient}
    with text_output(args.summary) as out:
        json.dump(entry | cohort_entry(results), out, indent=1)


if __name__ == "__main__":
    step = Step(__doc__)
    step.input("results", "all of the sample's results and notes that are to be shown", many=True)
    step.option("kind", "the sample's kind", default="")
    step.option("genome", "the build, for cytobands")
    step.option("used", "the settings to show, as JSON", type=json.loads, default={})
    step.option("patient", "its patient, as the sheet spells it", default="")
    step.option("patient_folder", "that patient's folder within the results", default="")
    step.option("members", "for a patient: its samples", nargs="*", default=[])
    step.input("member_notes", "the notes on the QC of each of those", optional=True, many=True)
    add_gene_flags(step)
    step.output("page", "the report")
    step.output("summary", "the entry for the cohort's report")
    step.run(main)
