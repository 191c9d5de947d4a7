"""`karyotree init`: a commented config, and a sample sheet of the example or of a folder."""

import re
import shutil
from collections.abc import Iterator
from pathlib import Path
from unicodedata import normalize

from karyotree.formats.folders import files_in
from karyotree.formats.kinds import guess_folder_kind, guess_kind
from karyotree.formats.results.output import text_output, write_table
from karyotree.model.errors import InputError
from karyotree.workflow.documents import commented_config
from karyotree.workflow.location import workflow_root

_COLUMNS = (
    "sample",
    "kind",
    "path",
    "genome",
    "sex",
    "normals",
    "gc",
    "regions",
    "labels",
    "truth",
    "haplotypes",
)
_ENDINGS = re.compile(r"(_variants)?(\.[A-Za-z][A-Za-z0-9]{0,4}|\.parquet)+$")


def _rows(folder: Path) -> Iterator[dict[str, str]]:
    if kind := guess_folder_kind(folder):
        yield {"sample": folder.resolve().name, "kind": kind, "path": str(folder)}
        return
    files = [file for file in files_in(folder) if not file.name.startswith("true_")]
    kinds = {file: kind for file in files if (kind := guess_kind(file))}
    counts = [file for file in kinds if kinds[file] == "counts"]
    alleles = [file for file in files if "haplotype" in file.name.lower() and file not in counts]
    # Which counts they belong to is only clear where there is one of each.
    paired = dict(zip(counts, alleles, strict=True)) if len(counts) == len(alleles) == 1 else {}
    for file, kind in kinds.items():
        if file not in paired.values():
            row = {"sample": _ENDINGS.sub("", file.name), "kind": kind, "path": str(file)}
            row |= {"haplotypes": str(paired[file])} if file in paired else {}
            regions = file.with_name(file.name.replace("variants", "regions"))
            yield row | ({"regions": str(regions)} if regions != file and regions.exists() else {})
    for inner in sorted(folder.iterdir()):
        if (
            inner.is_dir()
            and not inner.is_symlink()
            and not inner.name.startswith(".")
            and inner.name != "results"
        ):
            rows = list(_rows(inner))
            yield from [rows[0] | {"sample": inner.name}] if len(rows) == 1 else rows


def draft_sheet(folder: Path) -> list[dict[str, str]]:
    if not folder.is_dir():
        raise InputError(f"{folder} is no folder. Name the folder that holds your data.")
    rows, taken = list(_rows(folder)), {"cohort"}
    if not rows:
        raise InputError(f"{folder} has no file in a layout that karyotree reads.")
    for row in rows:
        given = normalize("NFC", row["sample"])
        name = base = re.sub(r"[^\w.+-]+", "_", given).strip("._+-")[:90] or "sample"
        number = 1
        while name.casefold() in taken:
            number += 1
            name = f"{base}_{number}"
        taken.add(name.casefold())
        row["sample"] = name
    return rows


def initialise(folder: Path | None) -> None:
    config, sheet, example = Path("config.yaml"), Path("samples.tsv"), Path("example")
    for path in (config, sheet, *(() if folder else (example,))):
        if path.exists():
            raise InputError(f"{path} exists already, and init overwrites nothing.")
    if folder is None:
        # File by file, so that a read-only installation gives a writable copy.
        source = workflow_root() / "resources/example"
        for file in filter(Path.is_file, source.rglob("*")):
            (copy := example / file.relative_to(source)).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(file, copy)
        with text_output(sheet) as out:
            out.write(
                (workflow_root() / "config/samples.tsv").read_text().replace("../resources/", "")
            )
        print(f"{sheet} lists the example cohort. Put your own samples in its place.")
    else:
        rows = draft_sheet(folder)
        write_table(sheet, _COLUMNS, ([row.get(column) for column in _COLUMNS] for row in rows))
        print("\n".join(f"{row['sample']}: {row['kind']}, {row['path']}" for row in rows))
        print(
            f"{sheet} is a draft: check the kinds, and add genome, gc and normals where you "
            "have them."
        )
    with text_output(config) as out:
        out.write(commented_config())
    print("Next: karyotree check, then karyotree run --cores 2")
