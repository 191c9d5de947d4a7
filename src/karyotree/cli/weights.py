"""The flags of the steps that weigh events."""

from karyotree.cli.step import Arguments, Step, settings_of
from karyotree.distance.settings import DistanceSettings
from karyotree.distance.weights import Weights, choose_weights
from karyotree.formats.store import load
from karyotree.model.matrix import CellMatrix


def add_weight_flags(step: Step, optional: bool = False) -> None:
    step.input("calls", "the stored copy numbers", optional=optional)
    step.input("rates", "a table of event rates to take the weights from", optional=True)
    step.settings(DistanceSettings)


def weighted_calls(args: Arguments) -> tuple[CellMatrix, Weights, DistanceSettings]:
    calls, settings, rates = load(args.calls, CellMatrix), settings_of(args, DistanceSettings), None
    if args.rates:
        from karyotree.formats.results.rates import read_rates  # pyarrow is slow to import

        rates = read_rates(args.rates)
    return calls, choose_weights(calls.bins, settings, rates), settings
