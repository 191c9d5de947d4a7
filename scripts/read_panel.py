"""Read a targeted panel, and choose its informative variants and cells."""

from dataclasses import replace

import numpy as np

from karyotree.cli.curation_flags import add_curation, curation_of
from karyotree.cli.step import Arguments, Step, settings_of
from karyotree.formats.panel.layouts import VARIANT_HEADER, read_panel
from karyotree.formats.panel.variant_lists import read_frequencies, read_whitelist
from karyotree.formats.results.output import write_table
from karyotree.formats.store import save
from karyotree.formats.text.cell_names import read_cell_names
from karyotree.model.names import natural_order
from karyotree.panel_tree.controls import without_foreign_germline
from karyotree.panel_tree.selection import judge_cells, with_sex
from karyotree.panel_tree.settings import PanelTreeSettings


def main(args: Arguments) -> None:
    found = read_panel(
        args.path,
        args.regions,
        args.sample or args.path.name,
        settings_of(args, PanelTreeSettings),
        read_whitelist(args.whitelist) if args.whitelist else (),
        read_frequencies(args.frequencies) if args.frequencies else None,
    )
    normals = read_cell_names(args.normals, found.panel.cells) if args.normals else set()
    panel = replace(found.panel, normal=np.array([cell in normals for cell in found.panel.cells]))
    excluded = curation_of(args, panel.cells).exclude
    reads, reasons = judge_cells(panel, found.counted, found.failed, excluded)
    kept = np.equal(reasons, "")
    chosen, informative = without_foreign_germline(with_sex(panel.select_cells(kept), args.sex))
    save(args.panel, chosen.in_content_order())
    rows = zip(panel.cells, kept, reasons, panel.normal, reads, strict=True)
    header = ("cell", "kept", "reason", "normal", "reads")
    write_table(args.cells, header, sorted(rows, key=lambda row: natural_order(row[0])))
    foreign = {v.name for v, keep in zip(panel.variants, informative, strict=True) if not keep}
    reason = "homozygous in the patient, and the normal cells are another person's"
    variants = [
        (*row[:2], False, reason, *row[4:]) if row[0] in foreign else row for row in found.variants
    ]
    write_table(args.variants, VARIANT_HEADER, variants)


if __name__ == "__main__":
    step = Step(__doc__)
    step.input("path", "an .h5, a .loom, or the table of variants")
    step.input("regions", "for a table of variants: the table of region counts", optional=True)
    step.input("normals", "the names of cells known to be normal", optional=True)
    step.input("whitelist", "variants that are always kept", optional=True)
    step.input("frequencies", "population frequencies of variants", optional=True)
    add_curation(step)
    step.option("sex", "else it is inferred", choices=("female", "male"), default="")
    step.settings(PanelTreeSettings)
    step.output("panel", "the stored panel")
    step.output("cells", "the table of all cells")
    step.output("variants", "the table of all variants")
    step.run(main)
