"""`karyotree init`: a commented config, and a sample sheet of the example or of a folder."""

import re
import shutil
from pathlib import Path
from unicodedata import normalize

from karyotree.formats.folders import files_in
from karyotree.formats.kinds import guess_columns, guess_folder_kind, guess_kind
from karyotree.formats.results.output import text_output, write_table
from karyotree.model.errors import InputError
from karyotree.workflow.documents import commented_config
from karyotree.workflow.location import workflow_root

_COLUMNS = (
    *("sample", "kind", "path", "genome", "sex", "normals", "gc", "regions", "labels", "truth"),
    *("haplotypes", "snps", "mutations", "patient", "note"),
)
_ENDINGS = re.compile(r"(_variants)?(\.[A-Za-z][A-Za-z0-9]{0,4}|\.parquet)+$")
Row = dict[str, str]


def _row(path: Path, kind: str) -> Row:
    if path.is_dir():
        return {"sample": path.resolve().name, "kind": kind, "path": str(path)}
    row = {"sample": _ENDINGS.sub("", path.name), "kind": kind, "path": str(path)}
    regions = path.with_name(path.name.replace("variants", "regions"))
    return row | ({"regions": str(regions)} if regions != path and regions.exists() else {})


def _owner(path: Path, rows: list[Row]) -> Row | None:
    """The only sample beside it, or the only one whose name begins its own."""
    rows = [row for row in rows if row["kind"] not in ("", "panel", "segments")]
    named = [row for row in rows if re.match(rf"{re.escape(row['sample'])}[._-]", path.name)]
    return next((found[0] for found in (rows, named) if len(found) == 1), None)


def _with_alleles(rows: list[Row], alleles: dict[Path, tuple[str, ...]]) -> list[Row]:
    """Each file goes into its sample's column or, where that is unclear, into a skipped row."""
    left = []
    # SNPs come last: only reads can be counted at them.
    for path, columns in sorted(alleles.items(), key=lambda item: "snps" in item[1]):
        owner, options = _owner(path, rows), [column for column in columns if column != "path"]
        if "haplotypes" in options and ("snps",) in alleles.values():
            options = ["haplotypes"]
        if not rows and "path" in columns and "mutations" in options:
            left.append(_row(path, "variants"))
            continue
        is_free = owner and not owner.get(options[0]) and len(options) == 1
        if (
            owner
            and is_free
            and (options != ["snps"] or owner["kind"] == "bam" or "haplotypes" in owner)
        ):
            owner[options[0]] = str(path)
        else:
            note = f"unclear: move this path into its sample's column {' or '.join(options)}"
            left.append({"sample": f"#{path.name}", "kind": "", "path": str(path), "note": note})
    return rows + left


def _rows(folder: Path, alleles: dict[Path, tuple[str, ...]]) -> list[Row]:
    """The samples in and below a folder. Alleles that have no sample there go into `alleles`."""
    if columns := guess_columns(folder):
        alleles[folder] = columns
        return []
    kind = guess_folder_kind(folder)
    if kind not in (None, "bam"):
        return [_row(folder, kind)]
    rows, own = [_row(folder, kind)] if kind else [], {}
    for file in files_in(folder):
        if file.name.startswith("true_") or (kind and file.suffix.lower() in (".bam", ".cram")):
            continue
        if columns := guess_columns(file):
            own[file] = columns
        elif of_file := guess_kind(file):
            rows.append(_row(file, of_file))
    for inner in sorted(folder.iterdir()):
        is_hidden = inner.name.startswith(".") or inner.name == "results"
        if inner.is_dir() and not inner.is_symlink() and not is_hidden:
            found = _rows(inner, own)
            if len(samples := [row for row in found if row["kind"]]) == 1:
                samples[0]["sample"] = inner.name
            rows += found
    if rows:
        return _with_alleles(rows, own)
    alleles |= own
    return []


def draft_sheet(folder: Path) -> list[dict[str, str]]:
    if not folder.is_dir():
        raise InputError(f"{folder} is no folder. Name the folder that holds your data.")
    alleles: dict[Path, tuple[str, ...]] = {}
    rows, taken = _rows(folder, alleles) or _with_alleles([], alleles), {"cohort"}
    if not rows:
        raise InputError(f"{folder} has no file in a layout that karyotree reads.")
    for row in (row for row in rows if row["kind"]):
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
        for row in rows:
            print(f"{row['sample']}: {row['kind'] or row['note']}, {row['path']}")
        print(
            f"{sheet} is a draft: check the kinds, and add genome, gc and normals where you "
            "have them."
        )
    with text_output(config) as out:
        out.write(commented_config())
    print("Next: karyotree check, then karyotree run --cores 2")
