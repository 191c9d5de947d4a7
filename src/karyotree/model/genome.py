"""A reference genome."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Genome:
    """Chromosome lengths and, for known builds, centromeres, both by `chromosome_key`."""

    name: str
    lengths: dict[str, int]
    centromeres: dict[str, int] = field(default_factory=dict)
