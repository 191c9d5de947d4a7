"""GC content from a reference sequence."""

from pathlib import Path

import numpy as np

from karyotree.model.arrays import Floats
from karyotree.model.bins import Bins
from karyotree.model.errors import InputError
from karyotree.model.names import chromosome_key

_BASES = np.frombuffer(b"ACGTacgt", np.uint8)
_STRONG = np.frombuffer(b"CGcg", np.uint8)


def gc_from_fasta(path: Path, bins: Bins) -> Floats:
    """The share of G and C among the known bases. NaN where fewer than half are known."""
    import pysam  # only these samples pay for the import

    parts = dict(zip(map(chromosome_key, bins.chromosomes), bins.slices(), strict=True))
    gc = np.full(len(bins), np.nan)
    try:
        # Read as a stream, since indexing would write a file beside the input.
        with pysam.FastxFile(str(path)) as records:
            for record in records:
                if (part := parts.get(chromosome_key(record.name or ""))) is None:
                    continue
                sequence = np.frombuffer((record.sequence or "").encode(), np.uint8)
                for i in range(part.start, part.stop):
                    letters = np.bincount(sequence[bins.start[i] : bins.end[i]], minlength=256)
                    if 2 * (known := letters[_BASES].sum()) > letters.sum():
                        gc[i] = letters[_STRONG].sum() / known
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read as FASTA: {error}") from error
    return gc
