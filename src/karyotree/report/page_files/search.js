// Finding a gene, a band, a chromosome, a range or a cell, and each clone's copies at a place.
const MOST_LEVELS = 6; // copy numbers whose cells are counted one by one
const chromosomeNamed = (name) => chromosomes.find((each) => each.name === name.replace(/^CHR(OM(OSOME)?)?[_ ]?/, ""));

function asGene(wanted) {
  const found = upTo(genes.name.length).filter((gene) => genes.name[gene].toUpperCase() === wanted);
  const gene = found.find((each) => chromosomeNamed(genes.chrom[each])) ?? found[0];
  return found.length && { name: genes.name[gene], chrom: genes.chrom[gene], start: genes.start[gene], end: genes.end[gene], isGene: true };
}

function asChromosome(wanted) {
  const found = chromosomeNamed(wanted);
  return found && { name: `Chromosome ${found.name}`, chrom: found.name, start: genome.start[found.first], end: genome.end[found.end - 1] };
}

// 8q, 8q24 or 17p13.3-p11.2.
function asBand(wanted) {
  const [, chrom, first, last] = wanted.match(/^(?:CHR)?(\w+?)([PQ][\d.]*)(?:[-–]([PQ][\d.]*))?$/) ?? [];
  const starting = (prefix) => (genome.bands[chrom] ?? []).filter((band) => band[2].toUpperCase().startsWith(prefix));
  const ends = chrom ? [first, last ?? first].map(starting) : [[]];
  if (!ends.every((bands) => bands.length)) return null;
  const name = chrom + [first, last].filter(Boolean).join("–").toLowerCase();
  return { name, chrom, start: Math.min(...ends.flat().map((band) => band[0])), end: Math.max(...ends.flat().map((band) => band[1])) };
}

// chr8:127,000,000-128,000,000, 8:127-128 Mb or 8:127500000. Small numbers without a unit are Mb.
function asRange(wanted) {
  const [, name, first, firstUnit, last, lastUnit] = wanted.replace(/[,\s]/g, "").match(/^(.+):(\d+\.?\d*)(?:([KM])B?)?(?:[-–](\d+\.?\d*)(?:([KM])B?)?)?$/) ?? [];
  const chrom = name && chromosomeNamed(name)?.name;
  if (!chrom) return null;
  const bases = (number, unit = lastUnit ?? (Math.max(first, last ?? 0) < 1000 ? "M" : "")) => Math.round(number * ({ K: 1e3, M: 1e6 }[unit] ?? 1));
  const [start, end] = [bases(first, firstUnit), last ? bases(last) : bases(first, firstUnit) + 1].sort((a, b) => a - b);
  return { name: "The range", chrom, start, end: Math.max(end, start + 1) };
}

// The bins at a place, each with its share of it. A gene has the one that holds most of it, as in genes.tsv.
function binsOf({ chrom, start, end, isGene }) {
  const { first = 0, end: stop = 0 } = chromosomeNamed(chrom) ?? {};
  const shared = upTo(stop - first).map((i) => [first + i, Math.min(end, genome.end[first + i]) - Math.max(start, genome.start[first + i])]);
  const bins = shared.filter(([, bases]) => bases > 0).sort((a, b) => b[1] - a[1]).slice(0, isGene ? 1 : undefined);
  const total = bins.reduce((sum, [, bases]) => sum + bases, 0);
  return bins.map(([bin, bases]) => [bin, bases / total]);
}

function copiesTable(bins) {
  const mean = (runs, row) => bins.reduce((sum, [bin, share]) => sum + share * valueAt(runs, row, bin), 0);
  const rounded = (value) => +value.toFixed(1);
  const rows = data.clones.filter((clone) => clone.cells).map(({ node, name }) => {
    const own = [...new Set(bins.map(([bin]) => (profiles ? valueAt(profiles, node, bin) : 0)))].sort((a, b) => a - b);
    const copies = own.length > 1 ? `${rounded(mean(profiles, node))} on average (${own[0]} to ${copiesText(own.at(-1))})` : copiesText(own[0]);
    const haplotypes = new Set(bins.map(([bin]) => haplotypesAt(node, bin)));
    const cells = upTo(rowCount).filter((row) => nodeOfCell[cellOfRow[row]] === node).map((row) => mean(calls, row)).sort((a, b) => a - b);
    const [low, median, high] = [0.1, 0.5, 0.9].map((share) => rounded(cells[Math.round(share * (cells.length - 1))]));
    const levels = [...new Set(cells.map(Math.round))];
    const counts = levels.map((level) => `${cells.filter((value) => Math.round(value) === level).length} with ${level}`);
    return [name, profiles ? copies : "", [...haplotypes].filter(Boolean), `${median} (${low} to ${high})`, levels.length <= MOST_LEVELS ? counts.join(", ") : ""];
  });
  return table("copies", ["clone", "copies", "haplotypes a|b", "median cell (10th to 90th percentile)", "cells by copies"], rows);
}

function showPlace(place) {
  const { name, chrom, start, end } = place;
  const [bins, chromosome] = [binsOf(place), chromosomeNamed(chrom)];
  const where = `${name} is at ${chrom}:${megabases(start, end)}.`;
  if (chromosome) {
    state.place = [start, end].map((at) => at + chromosome.shift);
    state.view = { ...wholeView(), x: [chromosome.left, chromosome.right] };
  }
  if (bins.length) answer(where, copiesTable(bins));
  else answer(`${where} There are no data there: the input has no bin at that place, or QC dropped it.`);
}

function showCell(cell) {
  const [name, row] = [data.cells.cell[cell], cellOfRow.indexOf(cell)];
  if (row >= 0) {
    Object.assign(state, { row, view: { ...wholeView(), rows: [Math.max(row - 50, 0), Math.min(row + 51, rowCount)] } });
    return answer(`Showing ${name}.`);
  }
  state.selection = new Set([cell]);
  const home = nodes.get(nodeOfCell[cell])?.name;
  answer(data.cells.reason[cell] ? `${name} was dropped: ${data.cells.reason[cell]}.` : `${name} is ${home ? `in ${home}` : "a doublet"}.`);
}

function search(text) {
  const wanted = text.trim().toUpperCase();
  const names = data.cells.cell.map((name) => name.toUpperCase());
  const { header, rows = [] } = data.tables.genotypes ?? {};
  const genotypes = rows.filter((row) => row[1].toUpperCase().includes(wanted));
  // A chromosome goes before a cell of the same name, and any place before a part of a cell's name.
  const place = asChromosome(wanted) || (!names.includes(wanted) && (asGene(wanted) || asBand(wanted) || asRange(wanted)));
  const cell = names.includes(wanted) ? names.indexOf(wanted) : names.findIndex((name) => name.includes(wanted));
  state.place = null;
  if (!wanted) answer();
  else if (place) showPlace(place);
  else if (genotypes.length && !names.includes(wanted)) answer(`The genotypes of “${text}”:`, table("genotypes", header, genotypes));
  else if (cell >= 0) showCell(cell);
  else answer(`Nothing is called “${text}”.${explorer && !genes.name.length ? " Finding a gene needs a file of genes in the sample sheet." : ""}`);
  redraw();
}

byId("search").onsubmit = (event) => {
  event.preventDefault();
  search(byId("query").value);
};
