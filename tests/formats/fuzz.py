"""Fuzz the parsers for a number of seconds: `python -m tests.formats.fuzz 600`.

A finding is printed once, as the reader and the content to add to `FOUND` in test_tables.py.
"""

import logging
import random
import sys
import tempfile
import time
import traceback
import warnings
from pathlib import Path

from karyotree.model.errors import InputError
from tests.formats.test_tables import PIECES, READERS, as_bytes


def mutated(content, rng):
    for _ in range(rng.randint(1, 6)):
        at, source = rng.randrange(len(content) + 1), rng.randrange(len(content) + 1)
        piece = rng.choice(
            [*PIECES, rng.randbytes(1), content[source : source + rng.randint(1, 40)]]
        )
        content = content[:at] + piece + content[at + rng.choice([0, 1, 1, 3, 20]) :]
    return content


def fuzz(seconds, path):
    rng, seen, tried = random.Random(0), set(), 0
    # Inputs that reach a new message are kept, so the search works its way past early checks.
    corpus = [(name, as_bytes(text)) for name, (text, _) in READERS.items()]
    while time.process_time() < seconds:
        name, content = rng.choice(corpus)
        path.write_bytes(content := mutated(content, rng))
        tried += 1
        try:
            READERS[name][1](path)
        except Exception as error:
            if (
                place := (
                    name,
                    *(frame.lineno for frame in traceback.extract_tb(error.__traceback__)),
                )
            ) not in seen:
                seen.add(place)
                corpus.append((name, content))
                if not isinstance(error, InputError):
                    print(f"({name!r}, {content!r}),  # {error!r}")
    print(f"{tried:,} inputs tried")


if __name__ == "__main__":
    logging.disable()
    warnings.simplefilter("error")
    with tempfile.TemporaryDirectory() as folder:
        fuzz(float(sys.argv[1]), Path(folder) / "input")
