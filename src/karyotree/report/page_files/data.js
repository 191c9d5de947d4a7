// The page's data, places on the genome, and what the reader has chosen.
async function inflated(text) {
  const raw = atob(text);
  const bytes = new Uint8Array(raw.length);
  for (let i = 0; i < raw.length; i++) bytes[i] = raw.charCodeAt(i);
  return new Response(new Response(bytes).body.pipeThrough(new DecompressionStream("deflate")));
}
const unpack = async (text, Type) => new Type(await (await inflated(text)).arrayBuffer());
const unpackJson = async (text) => (await inflated(text)).json();

// Rows of runs: each row's first run, and each run's first bin and value.
async function unpackRuns(packed) {
  const found = {};
  for (const name in packed) found[name] = await unpack(packed[name], Uint32Array);
  return packed ? found : null;
}

// The last index in [low, high) whose value is at most the one sought, or else `low`.
function lastAtMost(sorted, value, low = 0, high = sorted.length) {
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (sorted[middle] <= value) low = middle;
    else high = middle;
  }
  return low;
}

const data = await unpackJson(JSON.parse(byId("data").textContent));
const explorer = JSON.parse(byId("explorer").textContent); // null without copy numbers along the genome
const genome = explorer ? await unpackJson(explorer.index) : { cells: [], chromosomes: [], offsets: [0], start: [], end: [], bands: {} };
const [calls, alleles, profiles, profilesOfA] = await Promise.all(["calls", "alleles", "profiles", "profilesOfA"].map((name) => unpackRuns(explorer?.[name])));
const nodes = new Map(data.clones.map((row) => [row.node, row]));
const binCount = genome.start.length;
const rowCount = genome.cells.length;

// A cell is its number in the table of all cells. Only kept ones have a row in the heatmap.
const cellNumber = new Map(data.cells.cell.map((name, cell) => [name, cell]));
const cellOfRow = genome.cells.map((name) => cellNumber.get(name));
const nodeOfCell = data.cells.clone.map((node, cell) => (node === "" || data.cells.doublet[cell] === "true" ? -1 : +node));

const valueAt = (runs, row, bin) => runs.copies[lastAtMost(runs.start, bin, runs.first[row], runs.first[row + 1])];
const copiesText = (copies) => `${copies}${copies === genome.cap ? " or more" : ""}`;
const haplotypesAt = (node, bin) => (profilesOfA ? `${valueAt(profilesOfA, node, bin)}|${valueAt(profiles, node, bin) - valueAt(profilesOfA, node, bin)}` : "");

// Each run of a row as its first bin, its end and its value.
function runsOf(runs, row) {
  const [first, end] = [runs.first[row], runs.first[row + 1]];
  return upTo(end - first).map((i) => [runs.start[first + i], first + i + 1 < end ? runs.start[first + i + 1] : binCount, runs.copies[first + i]]);
}

// Chromosomes lie end to end on the axis `x`, in bases, each from its first bin to its last.
let genomeLength = 0;
const chromosomes = genome.chromosomes.map((name, at) => {
  const [first, end] = genome.offsets.slice(at, at + 2);
  const [left, shift] = [genomeLength, genomeLength - genome.start[first]];
  genomeLength = genome.end[end - 1] + shift;
  return { name, first, end, left, right: genomeLength, shift };
});
const chromosomeOf = (bin) => chromosomes[lastAtMost(genome.offsets, bin)];
const binLeft = genome.start.map((start, bin) => start + chromosomeOf(bin).shift);
const binRight = genome.end.map((end, bin) => end + chromosomeOf(bin).shift);
const megabases = (start, end) => `${[start, end].map((at) => +(at / 1e6).toFixed(end - start >= 1e6 ? 1 : 3)).join("–")} Mb`;

function binAt(x) {
  const bin = lastAtMost(binLeft, x);
  return x < binRight[bin] ? bin : -1;
}

const genes = genome.genes ?? { name: [], chrom: [] };
const genesOn = new Map();
genes.chrom.forEach((chrom, gene) => (genesOn.get(chrom) ?? genesOn.set(chrom, []).get(chrom)).push(gene));

// Highlighted genes first.
function genesWithin(chrom, start, end) {
  const found = (genesOn.get(chrom) ?? []).filter((gene) => genes.start[gene] < end && genes.end[gene] > start);
  return [...new Set(found.sort((a, b) => genes.highlighted[b] - genes.highlighted[a]).map((gene) => genes.name[gene]))];
}

const wholeView = () => ({ x: [0, genomeLength], rows: [0, rowCount] });
const state = {
  view: wholeView(),
  row: genome.typical, // the cell that is plotted
  place: null, // the ends of what was searched for, on the axis x
  selection: new Set(), // of cells
};
const views = []; // each redraws itself from the state
const redraw = () => Promise.all(views.map((draw) => draw()));

// What the last search found no longer holds once the reader has gone on.
function answer(text = "", ...details) {
  byId("found").textContent = text;
  byId("details").replaceChildren(...details);
}

// Borders and names of chromosomes, and megabases on any that is wide enough.
function genomeAxis(x, top, bottom) {
  const parts = [];
  for (const { name, left, right, shift } of chromosomes) {
    const [from, to] = [Math.max(left, x.from), Math.min(right, x.to)];
    const pixels = x(to) - x(from);
    if (pixels <= 0) continue;
    if (left > x.from) parts.push(stroke(`M${x(left)} ${top}V${bottom}`));
    const ticks = pixels > 200 ? roundTicks((from - shift) / 1e6, (to - shift) / 1e6, pixels / 70) : [];
    for (const tick of ticks) {
      const at = x(tick * 1e6 + shift);
      parts.push(stroke(`M${at} ${bottom}v4`), label(at, bottom + 15, String(tick), { "text-anchor": "middle" }));
    }
    if (pixels > 5 * name.length) {
      const look = { "text-anchor": "middle", "font-size": pixels < 8 * name.length ? 8 : 11 };
      parts.push(label((x(from) + x(to)) / 2, bottom + (ticks.length ? 29 : 13), ticks.length ? `chromosome ${name} (Mb)` : name, look));
    }
  }
  for (const end of (state.place ?? []).filter((at) => at > x.from && at < x.to)) {
    parts.push(stroke(`M${x(end)} ${top}V${bottom}`, { stroke: "#000", "stroke-width": 1.2, "stroke-dasharray": "5 3" }));
  }
  return parts;
}
