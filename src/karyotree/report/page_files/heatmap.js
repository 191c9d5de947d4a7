// The heatmap with its tree and tracks, and what the pointer does on it.
const TOP = genome.colours.length - 1;
const [TREE_WIDTH, TRACK_WIDTH, KEY_ROW] = [130, 13, 17];
const DOUBLE_CLICK = 250; // milliseconds that a click waits for a second one
const LEAST_DRAG = 5; // pixels

const packedBranches = await unpack(explorer.branches, Float32Array);
const branches = upTo(packedBranches.length / 7).map((at) => {
  const [left, top, right, y, first, last, support] = packedBranches.subarray(7 * at, 7 * at + 7);
  return { left, right, top: top + 0.5, y: y + 0.5, first, last, support };
});
const treeDepth = branches.reduce((most, branch) => Math.max(most, branch.right), 0);
let axes = null; // of the last drawing

const inks = (colours, alpha) => new Uint32Array(Uint8Array.from(colours.flatMap((colour) => [...colour.match(/\w\w/g).map((hex) => parseInt(hex, 16)), alpha])).buffer);

// A picture with a line for each row in view, or a sample of them. `paint` gets a row and its pixels.
function picture(left, right, columns, paint) {
  const [first, end] = state.view.rows;
  const canvas = html("canvas", { width: columns, height: Math.min(end - first, 1200) });
  const pen = canvas.getContext("2d", { willReadFrequently: true });
  const image = pen.createImageData(columns, canvas.height);
  const pixels = new Uint32Array(image.data.buffer);
  for (let line = 0; line < canvas.height; line++) {
    paint(first + Math.floor(((line + 0.5) * (end - first)) / canvas.height), pixels.subarray(line * columns, (line + 1) * columns));
  }
  pen.putImageData(image, 0, 0);
  const box = { x: left, y: axes.y.left, width: right - left, height: axes.y.right - axes.y.left };
  return svg("image", { href: canvas.toDataURL(), ...box, preserveAspectRatio: "none", style: "image-rendering: pixelated" });
}

function callsPicture(byHaplotype) {
  const columns = 2 * Math.round(axes.x.right - axes.x.left);
  const column = scale(state.view.x, [0, columns]);
  const [from, to] = [binLeft, binRight].map((ends) => ends.map((end) => clamp(Math.round(column(end)), 0, columns)));
  const gaps = upTo(binCount - 1).filter((bin) => column(binLeft[bin + 1]) - column(binRight[bin]) > 1.5);
  const [runs, colours] = byHaplotype ? [alleles, Object.values(genome.alleleStates)] : [calls, genome.colours];
  const [full, faded] = [255, 64].map((alpha) => inks(colours, alpha));
  return picture(axes.x.left, axes.x.right, columns, (row, pixels) => {
    const ink = state.selection.size && !state.selection.has(cellOfRow[row]) ? faded : full;
    const own = runsOf(runs, row);
    for (const [first, end, value] of own) pixels.fill(ink[Math.min(value, TOP)], from[first], from[end] ?? to[end - 1]);
    for (const bin of gaps) pixels.fill(0, to[bin], from[bin + 1]);
    // An amplicon shows, however narrow it is.
    for (const [first, , value] of own) if (value >= TOP && binLeft[first] >= state.view.x[0]) pixels.fill(ink[TOP], from[first], from[first] + 2);
  });
}

function trackPictures() {
  return genome.tracks.flatMap(({ name, values, colours, ink }, at) => {
    const left = TREE_WIDTH + 4 + at * TRACK_WIDTH;
    const most = values.reduce((a, b) => Math.max(a, b), 1e-9);
    const groups = colours && inks(colours, 255);
    const paint = (row, pixels) => {
      const value = values[row] ?? -1;
      if (value >= 0) pixels[0] = groups ? groups[value] : inks([ink], (255 * value) / most)[0];
    };
    const turned = { "text-anchor": "end", "font-size": 10, transform: `translate(${left + 9} ${axes.y.right + 4}) rotate(-90)` };
    return [picture(left, left + TRACK_WIDTH - 2, 1, paint), label(0, 0, name.slice(0, 10), turned)];
  });
}

function treeLines() {
  const [first, end] = state.view.rows;
  const y = (row) => axes.y(clamp(row, first, end));
  const parts = branches.filter((each) => Math.max(each.top, each.y) >= first && Math.min(each.top, each.y) <= end).map(({ left, right, top, y: row }) => (
    `M${point(axes.tree(left), y(top))}V${y(row).toFixed(1)}${row >= first && row <= end ? `H${axes.tree(right).toFixed(1)}` : ""}`));
  return stroke(parts.join(""), { stroke: "#222", "stroke-width": end - first < 300 ? 1 : 0.5 });
}

// The key is part of the drawing, so that it is saved and printed with it.
function key(top, width, byHaplotype) {
  const states = byHaplotype ? Object.entries(genome.alleleStates) : genome.colours.map((colour, copies) => [`${copies}${copies === TOP ? "+" : ""}`, colour]);
  const tracks = genome.tracks.filter((track) => track.labels).map(({ name, values, labels, colours }) => {
    const present = new Set(values);
    return [name, labels.flatMap((text, at) => (present.has(at) ? [[text.slice(0, 30), colours[at]]] : []))];
  });
  const parts = [];
  let y = top;
  for (const [title, entries] of [[byHaplotype ? "haplotypes" : "copies", states], ...tracks]) {
    let x = 80;
    parts.push(label(2, y + 9, title.slice(0, 12), { fill: "#595959" }));
    for (const [text, fill] of entries) {
      const room = 24 + 6.2 * text.length;
      if (x + room > width) [x, y] = [80, y + KEY_ROW];
      parts.push(svg("rect", { x, y, width: 11, height: 11, fill }), label(x + 14, y + 9, text));
      x += room;
    }
    y += KEY_ROW;
  }
  return [parts, y];
}

views.push(function drawHeatmap() {
  const [width, bottom] = [widthOf("heatmap"), 4 + Math.min(560, 110 + 10 * rowCount)];
  const left = TREE_WIDTH + 6 + TRACK_WIDTH * genome.tracks.length;
  axes = { x: scale(state.view.x, [left, width - 12]), y: scale(state.view.rows, [4, bottom]), tree: scale([0, treeDepth], [2, TREE_WIDTH]) };
  const byHaplotype = byId("by-allele")?.checked;
  const [keys, height] = key(bottom + 58, width, byHaplotype);
  const chosen = axes.y(state.row + 0.5);
  const arrow = chosen > 4 && chosen < bottom && svg("path", { d: `M${width - 11} ${chosen}l9 -5v10z` });
  show("heatmap", height, treeLines(), trackPictures(), callsPicture(byHaplotype), genomeAxis(axes.x, 4, bottom), arrow, keys);
  byId("heatmap").dataset.view = JSON.stringify({ ...state.view, row: state.row, box: [left, 4, width - 12, bottom] });
});

function describeRow(row) {
  return genome.tracks.flatMap(({ name, values, labels }) => {
    const value = values[row] ?? -1;
    if (value < 0) return [];
    if (labels) return [name === "clone" ? labels[value] : `${name} ${labels[value]}`];
    if (["S phase", "doublet"].includes(name)) return value ? [name] : [];
    return name === "normal" ? [] : [`${name} ${value.toLocaleString("en")}`];
  }).join(", ");
}

// Within the plot, wherever the pointer has gone.
function pointerAt(event) {
  const box = byId("heatmap").getBoundingClientRect();
  const [x, y] = [event.clientX - box.left, event.clientY - box.top];
  const row = clamp(Math.floor(axes.y.inverse(y)), state.view.rows[0], state.view.rows[1] - 1);
  return { x: clamp(x, 0, axes.x.right), y: clamp(y, axes.y.left, axes.y.right), row, isInside: y <= axes.y.right };
}

function branchNear({ x, y }) {
  const distance = (each) => Math.hypot(Math.max(axes.tree(each.left) - x, 0, x - axes.tree(each.right)), axes.y(each.y) - y);
  const onStem = (each) => (y >= axes.y(each.first) && y <= axes.y(each.last + 1) ? Math.abs(axes.tree(each.right) - x) + 1 : Infinity);
  const near = (each) => Math.min(distance(each), onStem(each));
  return branches.reduce((best, each) => (near(each) < near(best) ? each : best));
}

function tooltipText(at) {
  if (at.x < TREE_WIDTH) {
    const { first, last, support } = branchNear(at);
    return `A branch of ${counted(last - first + 1, "cell")}${last > first && support >= 0 ? `, support ${percent(support)}` : ""}`;
  }
  const bin = at.x < axes.x.left ? null : binAt(axes.x.inverse(at.x));
  let call = bin === null ? "" : "No data here\n";
  if (bin !== null && bin >= 0) {
    const haplotypes = alleles ? `, ${Object.keys(genome.alleleStates)[valueAt(alleles, at.row, bin)]}` : "";
    call = `${chromosomeOf(bin).name}:${megabases(genome.start[bin], genome.end[bin])}: copy number ${copiesText(valueAt(calls, at.row, bin))}${haplotypes}\n`;
  }
  return `${genome.cells[at.row]}\n${call}${describeRow(at.row)}`;
}

function showAll() {
  Object.assign(state, { view: wholeView(), place: null });
  answer();
  redraw();
}

function clicked(at, adding) {
  if (at.x < TREE_WIDTH) {
    const { first, last } = branchNear(at);
    return select(cellOfRow.slice(first, last + 1), adding);
  }
  if (adding) return select([cellOfRow[at.row]], true);
  state.row = at.row;
  if (!state.place) answer();
  redraw();
}

function dragged(from, to, adding) {
  const rows = [Math.min(from.row, to.row), Math.max(from.row, to.row) + 1];
  if (from.x < axes.x.left || adding) return select(cellOfRow.slice(...rows), adding);
  const ends = [from.x, Math.max(to.x, axes.x.left)].map(axes.x.inverse).sort((a, b) => a - b);
  // A drag along one axis leaves the other as it is.
  if (Math.abs(to.x - from.x) > LEAST_DRAG && ends[1] - ends[0] > 1000) state.view.x = ends;
  if (Math.abs(to.y - from.y) > 3 * LEAST_DRAG) state.view.rows = rows;
  redraw();
}

{
  const [heatmap, tooltip, frame] = ["heatmap", "tooltip", "frame"].map(byId);
  let [start, waiting] = [null, 0];
  const isDrag = (at) => start && Math.hypot(at.x - start.x, at.y - start.y) > LEAST_DRAG;
  heatmap.onpointerdown = (event) => {
    if (event.button || !pointerAt(event).isInside) return;
    start = pointerAt(event);
    heatmap.setPointerCapture(event.pointerId);
  };
  heatmap.onpointermove = (event) => {
    const at = pointerAt(event);
    [tooltip.hidden, frame.hidden] = [Boolean(start) || !at.isInside, !isDrag(at)];
    if (start) {
      const box = { left: Math.min(start.x, at.x), top: Math.min(start.y, at.y), width: Math.abs(at.x - start.x), height: Math.abs(at.y - start.y) };
      for (const side in box) frame.style[side] = `${box[side]}px`;
    } else {
      tooltip.textContent = tooltipText(at);
      Object.assign(tooltip.style, { left: `${clamp(event.clientX + 14, 0, innerWidth - 410)}px`, top: `${event.clientY + 14}px` });
    }
  };
  heatmap.onpointerup = (event) => {
    const [at, adding] = [pointerAt(event), event.shiftKey || event.ctrlKey || event.metaKey];
    clearTimeout(waiting);
    if (isDrag(at)) dragged(start, at, adding);
    else if (start && adding) clicked(at, true);
    else if (start) waiting = setTimeout(() => clicked(at, false), DOUBLE_CLICK);
    [start, frame.hidden] = [null, true];
  };
  heatmap.onpointercancel = () => ([start, frame.hidden] = [null, true]);
  heatmap.onpointerleave = () => (tooltip.hidden = true);
  // A double click that is slower than DOUBLE_CLICK has picked a cell by now, and takes that back.
  let before = null;
  heatmap.onmousedown = (event) => event.detail === 1 && (before = { row: state.row, selection: state.selection });
  heatmap.ondblclick = () => {
    clearTimeout(waiting);
    Object.assign(state, before);
    showAll();
  };
  byId("reset").onclick = showAll;
  byId("by-allele")?.addEventListener("change", redraw);
}
