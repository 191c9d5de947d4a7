"""Write the cohort's summary, recurrent changes and report."""

import json

from karyotree.cli.step import Arguments, Step
from karyotree.report.cohort_page import write_cohort


def main(args: Arguments) -> None:
    entries = [json.loads(path.read_text("utf-8")) for path in args.summaries]
    write_cohort(args.folder, {entry["sample"]: entry for entry in entries})


if __name__ == "__main__":
    step = Step(__doc__)
    step.input("summaries", "each sample's store/summary.json", many=True)
    step.output("folder", "where the cohort's files go")
    step.run(main)
