"""The papers that a methods paragraph may cite."""

# Authors, title and DOI.
PAPERS: dict[str, tuple[str, str, str]] = {
    "SCONCE2": (
        "Hui and Nielsen",
        "SCONCE2: jointly inferring single cell copy number profiles and tumor evolutionary "
        "distances",
        "10.1186/s12859-022-04890-w",
    ),
    "CONET": (
        "Markowska et al",
        "CONET: copy number event tree model of evolutionary tumor history for single-cell data",
        "10.1186/s13059-022-02693-z",
    ),
    "WCND": (
        "Zeira and Raphael",
        "Copy number evolution with weighted aberrations in cancer",
        "10.1093/bioinformatics/btaa470",
    ),
    "Sc-TUSV-ext": (
        "Bristy, Fu and Schwartz",
        "Sc-TUSV-ext: single-cell clonal lineage inference from single nucleotide variants, "
        "copy number alterations, and structural variants",
        "10.1089/cmb.2024.0613",
    ),
    "COMPASS": (
        "Sollier et al",
        "COMPASS: joint copy number and mutation phylogeny reconstruction from amplicon "
        "single-cell sequencing data",
        "10.1038/s41467-023-40378-8",
    ),
}
