"""The flags of the steps that search for a panel tree."""

from karyotree.cli.step import Arguments, Step, settings_of
from karyotree.formats.store import load
from karyotree.model.panel import Panel
from karyotree.panel_tree.annealing import Search
from karyotree.panel_tree.settings import PanelTreeSettings
from karyotree.panel_tree.time_points import join_time_points


def add_panel_flags(step: Step) -> None:
    step.input("panels", "the stored panel, or those of a patient's time points", many=True)
    step.input("region_weights", "regions' shares of a normal cell's reads", optional=True)
    step.settings(PanelTreeSettings)
    step.seed()


def search_of(args: Arguments) -> Search:
    panels, weights = [load(path, Panel) for path in args.panels], None
    if args.region_weights:
        from karyotree.formats.panel.variant_lists import read_region_weights

        weights = read_region_weights(args.region_weights)
    panel = join_time_points(panels) if len(panels) > 1 else panels[0]
    return Search(panel, settings_of(args, PanelTreeSettings), weights)
