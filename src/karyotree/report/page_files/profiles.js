// Plots along the genome: the chosen cell, and the two clones that are compared.
const HIGHEST_DRAWN = 13; // copies; a higher peak is cut, and its height is written beside it

function plotAxes(id, height, range) {
  return [scale(state.view.x, [46, widthOf(id) - 12]), scale(range, [height - 34, 8])];
}

const inView = (x, [first, end]) => binRight[end - 1] > x.from && binLeft[first] < x.to;
const across = (x, at) => x(clamp(at, x.from, x.to));
const topOf = (runs) => Math.min(runs.reduce((most, run) => Math.max(most, run[2]), 2), HIGHEST_DRAWN) + 2;
const copyAxis = (x, y) => verticalAxis(y, x.left, "copies", roundTicks(0, y.to, 8, 1));

function stairs(x, y, runs, look) {
  const shown = runs.filter((run) => inView(x, run));
  const steps = shown.map(([first, end, copies], at) => `${at ? "L" : "M"}${point(across(x, binLeft[first]), y(Math.min(copies, y.to)))}H${across(x, binRight[end - 1]).toFixed(1)}`);
  const peaks = [];
  for (const [first, end, copies] of shown.filter((run) => run[2] > y.to).sort((a, b) => b[2] - a[2])) {
    const at = across(x, (binLeft[first] + binRight[end - 1]) / 2);
    if (peaks.every(([other]) => Math.abs(other - at) > 24)) peaks.push([at, copies]);
  }
  return [stroke(steps.join(""), look), ...peaks.map(([at, copies]) => label(at + 4, y(y.to) + 10, String(copies), { fill: look.stroke, class: "peak" }))];
}

// One row of values by window, each with the x of its middle and its first bin.
async function windowsOf({ values, edges, step }, row) {
  const [width, at] = [edges.length - 1, row % genome.block];
  const own = (await unpack(values[Math.floor(row / genome.block)], Uint8Array)).subarray(at * width, (at + 1) * width);
  const all = upTo(width).map((i) => ({ x: (binLeft[edges[i]] + binRight[edges[i + 1] - 1]) / 2, bin: edges[i], raw: own[i], value: own[i] / step }));
  return all.filter(({ x }) => x >= state.view.x[0] && x <= state.view.x[1]);
}

views.push(async function drawCell() {
  const { row } = state;
  const [counts, shares] = await Promise.all([explorer.counts, explorer.shares].map((each) => each && windowsOf(each, row)));
  if (row !== state.row) return; // another was clicked meanwhile
  const runs = runsOf(calls, row);
  const [x, y] = plotAxes("cell", 230, [-0.3, topOf(runs)]);
  const parts = genome.colours.map((colour, copies) => {
    const own = (counts ?? []).filter(({ bin }) => Math.min(valueAt(calls, row, bin), TOP) === copies);
    return dots(own.map((each) => [x(each.x), y(Math.min(each.value, y.to))]), colour, counts?.length < 1500 ? 4.5 : 2.5);
  });
  parts.push(...stairs(x, y, runs, { stroke: "#000", "stroke-width": 1.4 }), ...copyAxis(x, y), ...genomeAxis(x, y.right, y.left));
  if (shares) {
    const share = scale([-0.05, 1.05], [320, 236]);
    const known = shares.filter(({ raw }) => raw < 255).map((each) => [x(each.x), share(each.value)]);
    parts.push(dots(known, "#7b52ae", 3.5), ...verticalAxis(share, x.left, "share of b", [0, 0.5, 1]), ...genomeAxis(x, share.right, share.left));
  }
  show("cell", shares ? 354 : 230, parts);
  byId("cell-name").textContent = genome.cells[row];
  byId("cell-facts").textContent = describeRow(row);
});

// The stretches of one chromosome in which neither of two nodes changes.
function stretchesOf(one, other) {
  const rows = [profiles, profilesOfA].filter(Boolean).flatMap((runs) => [one, other].flatMap((node) => runsOf(runs, node)));
  const edges = [...new Set([...genome.offsets, ...rows.map((run) => run[0])])].sort((a, b) => a - b);
  return edges.slice(1).map((end, at) => [edges[at], end]);
}

function drawClones(one, other) {
  const runs = [one, other].map((row) => runsOf(profiles, row.node));
  const [x, y] = plotAxes("profile", 220, [-0.3, topOf(runs.flat())]);
  const shades = stretchesOf(one.node, other.node).filter((stretch) => inView(x, stretch)).flatMap(([first, end]) => {
    const [own, theirs] = [one, other].map((row) => y(Math.min(valueAt(profiles, row.node, first), y.to)));
    const [left, right] = [across(x, binLeft[first]), across(x, binRight[end - 1])];
    const box = { x: left, y: Math.min(own, theirs), width: Math.max(right - left, 1), height: Math.abs(own - theirs) };
    return own === theirs ? [] : [svg("rect", { ...box, fill: own < theirs ? "#f4a582" : "#92c5de" })];
  });
  const entry = (left, fill, text) => [svg("rect", { x: left, y: 223, width: 11, height: 11, fill }), label(left + 15, 232, text)];
  const words = `The line is ${one.name}. Against ${other.name}, it has`;
  const left = x.left + 6 * words.length;
  show("profile", 238, shades, stairs(x, y, runs[0], { stroke: "#000", "stroke-width": 1.4 }), copyAxis(x, y), genomeAxis(x, y.right, y.left),
    label(x.left, 232, words), entry(left, "#f4a582", "more copies"), entry(left + 95, "#92c5de", "fewer copies"));
}

function stretchTable(one, other) {
  const rows = stretchesOf(one.node, other.node).flatMap(([first, end]) => {
    const [copies, haplotypes] = [(node) => copiesText(valueAt(profiles, node, first)), (node) => haplotypesAt(node, first)].map((of) => [one.node, other.node].map(of));
    if (copies[0] === copies[1] && haplotypes[0] === haplotypes[1]) return [];
    const [chrom, start, stop] = [chromosomeOf(first).name, genome.start[first], genome.end[end - 1]];
    const found = (a, b) => genome.agreement[`${a.node} ${b.node} ${chrom} ${start}`];
    const turned = found(other, one);
    const agreement = found(one, other) ?? (turned ? [turned[1], turned[0], turned[2]] : [null, null, null]);
    const both = copies.map((total, at) => (haplotypes[at] ? `${total} (${haplotypes[at]})` : total));
    return [[`${chrom}:${megabases(start, stop)}`, ...both, ...agreement.map(percent), genesWithin(chrom, start, stop)]];
  });
  const title = html("h4", {}, `Their copy numbers differ in ${rows.length === 1 ? "1 stretch" : `${rows.length || "no"} stretches`}`);
  const header = ["stretch", ...[one, other].map((row) => `copies in ${row.name}`), ...[one, other].map((row) => `cells of ${row.name} that agree`), "support", "genes"];
  return rows.length ? [title, table("differences", header, rows)] : [title];
}
