"""Another name of wcnd_merge.py."""

import runpy
from pathlib import Path

if __name__ == "__main__":
    runpy.run_path(str(Path(__file__).with_name("wcnd_merge.py")), run_name="__main__")
