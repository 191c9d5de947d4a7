// The interactive heatmap. Users' text only ever goes into textContent, never through Plotly.
(async function () {
  "use strict";
  const byId = (id) => document.getElementById(id);
  const data = JSON.parse(byId("data").textContent);
  const heatmap = byId("heatmap");
  const tooltip = byId("tooltip");
  const cells = data.cells.length;
  const bins = data.start.length;
  const topState = data.colours.length - 1;
  const options = { displayModeBar: false, responsive: true, showTips: false, doubleClick: false };

  // On each hover over an image, Plotly warns that it cannot parse its own pixel's colour.
  Plotly.setPlotConfig({ logging: 0 });

  async function unpack(text, Type) {
    const raw = atob(text);
    const bytes = new Uint8Array(raw.length);
    for (let i = 0; i < raw.length; i++) bytes[i] = raw.charCodeAt(i);
    const stream = new Response(bytes).body.pipeThrough(new DecompressionStream("deflate"));
    return new Type(await new Response(stream).arrayBuffer());
  }

  async function rowOf({ values, edges }, row) {
    const [width, at] = [edges.length - 1, row % data.block];
    return (await unpack(values[Math.floor(row / data.block)], Uint8Array)).subarray(at * width, (at + 1) * width);
  }

  // The last index in [low, high) whose value is at most the one sought.
  function lastAtMost(sorted, value, low = 0, high = sorted.length) {
    while (high - low > 1) {
      const middle = (low + high) >> 1;
      if (sorted[middle] <= value) low = middle;
      else high = middle;
    }
    return low;
  }

  async function unpackRuns(packed) {
    const found = {};
    for (const name in packed) found[name] = await unpack(packed[name], Uint32Array);
    return packed && found;
  }

  const [runs, alleles, profiles] = await Promise.all([data.runs, data.alleles, data.profiles].map(unpackRuns));
  const [treeX, treeY] = await Promise.all([data.tree.x, data.tree.y].map((each) => unpack(each, Float32Array)));
  const valueAt = (of, row, bin) => of.copies[lastAtMost(of.start, bin, of.first[row], of.first[row + 1])];
  const copiesAt = (row, bin) => valueAt(runs, row, bin);
  const byAllele = () => byId("by-allele")?.checked;
  const cloneOf = data.tracks.find((track) => track.name === "clone")?.values ?? [];
  const clones = JSON.parse(byId("clone-data")?.textContent ?? "[]");
  let marked = null;
  const edges = [0];
  data.start.forEach((start, bin) => edges.push(edges[bin] + data.end[bin] - start));
  const binAt = (x) => lastAtMost(edges, x, 0, bins);
  const rowAt = (y) => Math.min(cells - 1, Math.max(0, Math.round(y)));
  const whole = () => ({ x: [0, edges[bins]], y: [cells - 0.5, -0.5] });
  const genes = new Map(data.genes.map(([name, bin]) => [name.toUpperCase(), { name, bin }]));

  function placeOf(bin) {
    const megabases = (position) => +(position / 1e6).toFixed(2);
    const chromosome = data.chromosomes[lastAtMost(data.offsets, bin)];
    return `${chromosome}:${megabases(data.start[bin])}–${megabases(data.end[bin])} Mb`;
  }

  const line = (style, ends) => ({ type: "line", line: style, ...ends });
  const upright = (x, style) => line(style, { x0: x, x1: x, y0: 0, y1: 1, yref: "paper" });
  const borders = () => data.offsets.slice(1, -1).map((bin) => upright(edges[bin], { width: 0.6, color: "#333" }));

  function genomeAxis(range) {
    const shown = data.chromosomes.flatMap((name, c) => {
      const from = Math.max(edges[data.offsets[c]], range[0]);
      const to = Math.min(edges[data.offsets[c + 1]], range[1]);
      const fits = to - from > 0.006 * name.length * (range[1] - range[0]);
      return fits ? [[(from + to) / 2, name.replace(/[<>&]/g, "")]] : [];
    });
    return {
      range: [...range], tickvals: shown.map((tick) => tick[0]), ticktext: shown.map((tick) => tick[1]),
      tickangle: 0, tickfont: { size: 10 }, showgrid: false, zeroline: false,
    };
  }

  // Only what the screen can show is painted, so a zoom samples the calls again.
  function callsTrace(view) {
    const [first, last] = [rowAt(view.y[1]), rowAt(view.y[0])];
    const [left, right] = [Math.max(view.x[0], 0), Math.min(view.x[1], edges[bins])];
    const canvas = Object.assign(document.createElement("canvas"), { width: 1400, height: Math.min(last - first + 1, 700) });
    const [dx, dy] = [(right - left) / canvas.width, (last - first + 1) / canvas.height];
    const [x0, y0] = [left + dx / 2, first - 0.5 + dy / 2];
    const shown = Array.from({ length: canvas.width }, (_, i) => binAt(x0 + i * dx));
    const [painted, colours] = byAllele() ? [alleles, Object.values(data.allele_states)] : [runs, data.colours];
    const pen = canvas.getContext("2d", { willReadFrequently: true });
    const image = pen.createImageData(canvas.width, canvas.height);
    const pixels = new Uint32Array(image.data.buffer);
    const [full, faded] = [255, 64].map((alpha) => new Uint32Array(Uint8Array.from(
      colours.flatMap((colour) => [...colour.match(/\w\w/g).map((hex) => parseInt(hex, 16)), alpha])).buffer));
    for (let line = 0; line < canvas.height; line++) {
      const row = rowAt(y0 + line * dy);
      const inks = marked && !marked.has(cloneOf[row]) ? faded : full;
      const columnOf = (bin) => (bin <= shown[0] ? 0 : lastAtMost(shown, bin - 1) + 1);
      for (let run = painted.first[row], from = 0; run < painted.first[row + 1]; run++) {
        const to = run + 1 < painted.first[row + 1] ? columnOf(painted.start[run + 1]) : canvas.width;
        pixels.fill(inks[Math.min(painted.copies[run], topState)], line * canvas.width + from, line * canvas.width + to);
        from = to;
      }
    }
    pen.putImageData(image, 0, 0);
    return { type: "image", source: canvas.toDataURL(), x0, y0, dx, dy, hoverinfo: "none" };
  }

  // One picture: Plotly's own heatmaps are slow at thousands of rows.
  function tracksTrace(view) {
    const [first, last] = [rowAt(view.y[1]), rowAt(view.y[0])];
    const canvas = Object.assign(document.createElement("canvas"), { width: 10 * data.tracks.length, height: Math.min(last - first + 1, 700) });
    const [pen, dy] = [canvas.getContext("2d", { willReadFrequently: true }), (last - first + 1) / canvas.height];
    const y0 = first - 0.5 + dy / 2;
    data.tracks.forEach(({ values, colours, ink }, i) => {
      const most = values.reduce((a, b) => Math.max(a, b), 1e-9);
      for (let line = 0; line < canvas.height; line++) {
        const value = values[rowAt(y0 + line * dy)] ?? -1;
        pen.globalAlpha = value < 0 ? 0 : colours ? 1 : value / most;
        pen.fillStyle = colours?.[value] ?? ink;
        pen.fillRect(10 * i, line, 9, 1);
      }
    });
    return { type: "image", xaxis: "x3", source: canvas.toDataURL(), x0: -0.4, y0, dx: 0.1, dy, hoverinfo: "none" };
  }

  const treeTrace = { type: "scatter", mode: "lines", x: treeX, y: treeY, xaxis: "x2", hoverinfo: "skip", line: { width: cells < 300 ? 1 : 0.5, color: "#222", simplify: false } };

  let view = whole();
  let gene = null;
  let chosen = null;
  const geneMark = () => (gene ? [upright((edges[gene.bin] + edges[gene.bin + 1]) / 2, { width: 1.5, color: "#000", dash: "dash" })] : []);

  function drawHeatmap() {
    const tracksEnd = 0.135 + 0.012 * data.tracks.length;
    // A frame would hide a thin row, so an arrow points at the chosen one.
    const arrow = { x: 1, xref: "paper", xanchor: "left", y: chosen, text: "◀", showarrow: false, borderpad: 0, font: { size: 11 } };
    return Plotly.react(heatmap, [callsTrace(view), treeTrace, tracksTrace(view)], {
      height: Math.min(640, 170 + 10 * cells), margin: { l: 4, r: 16, t: 6, b: 52 }, showlegend: false,
      xaxis: { ...genomeAxis(view.x), domain: [tracksEnd + 0.005, 1], constrain: "range" },
      xaxis2: { domain: [0, 0.13], visible: false, fixedrange: true },
      xaxis3: {
        domain: [0.135, tracksEnd], range: [-0.5, data.tracks.length - 0.5], fixedrange: true, showgrid: false, zeroline: false,
        tickvals: data.tracks.map((_, i) => i), ticktext: data.tracks.map((track) => track.name), tickangle: -90, tickfont: { size: 10 },
      },
      yaxis: { range: [...view.y], visible: false, scaleanchor: false, constrain: "range" },
      shapes: [...borders(), ...geneMark()], annotations: [arrow],
    }, options);
  }

  function describe(row) {
    const tracks = data.tracks.filter((track) => track.values[row] !== null && track.values[row] >= 0);
    return tracks.flatMap((track) => {
      const value = track.values[row];
      if (track.labels) return [track.labels[value]];
      if (track.name === "normal") return value ? ["a normal cell"] : [];
      if (["S phase", "doublet"].includes(track.name)) return value ? [track.name] : [];
      return [`${track.name} ${value.toLocaleString("en")}`];
    }).join(", ");
  }

  function stairs(of, row) {
    const ends = [...of.start.subarray(of.first[row], of.first[row + 1]), bins];
    return { x: ends.map((bin) => edges[bin]), y: ends.map((bin) => valueAt(of, row, Math.min(bin, bins - 1))) };
  }
  const topOf = (copies) => Math.min(copies.reduce((a, b) => Math.max(a, b)), 13) + 2;
  const stairTrace = ({ x, y }, top, style) => ({ x, y: y.map((c) => Math.min(c, top)), mode: "lines", line: { shape: "hv", ...style }, hoverinfo: "skip" });
  const middles = (ends) => ends.slice(0, -1).map((bin, i) => (edges[bin] + edges[ends[i + 1]]) / 2);
  const alongGenome = (id, traces, height, yaxis) => Plotly.react(byId(id), traces, {
    height, margin: { l: 50, r: 4, t: 4, b: 24 }, showlegend: false, shapes: [...borders(), ...geneMark()],
    xaxis: { ...genomeAxis(view.x), fixedrange: true }, yaxis: { zeroline: false, fixedrange: true, ...yaxis },
  }, options);
  const copyAxis = (top) => ({ range: [-0.3, top + 0.2], dtick: top > 9 ? 2 : 1, title: { text: "copies" } });

  function drawClone() {
    if (!profiles || !window.chosenClone) return;
    const { clone, rival } = window.chosenClone;
    const [own, theirs] = [clone, rival].map((row) => stairs(profiles, row.node));
    const top = topOf([...own.y, ...theirs.y]);
    const color = clone.cells && clone.node ? clone.colour : "#000";
    const x = [...new Set([...own.x, ...theirs.x])].sort((a, b) => a - b);
    const [ours, other] = [own, theirs].map((each) => x.map((at) => each.y[lastAtMost(each.x, at)]));
    const shaded = (pick, fillcolor) => [
      stairTrace({ x, y: other }, top, { width: 0 }),
      { ...stairTrace({ x, y: ours.map((copies, i) => pick(copies, other[i])) }, top, { width: 0 }), fill: "tonexty", fillcolor },
    ];
    const traces = [...shaded(Math.max, "#f4a582"), ...shaded(Math.min, "#92c5de"), stairTrace(own, top, { width: 1.5, color })];
    return alongGenome("profile", traces, 190, copyAxis(top));
  }

  function drawEvents() {
    const inks = { gain: "213, 94, 0", loss: "0, 114, 178", cnloh: "90, 90, 90" };
    const lanes = { gain: [4, 19], loss: [25, 19], cnloh: [19, 10] };
    for (const canvas of document.querySelectorAll("canvas[data-events]")) {
      const pen = canvas.getContext("2d");
      const at = (bin) => (canvas.width * edges[bin]) / edges[bins];
      pen.fillStyle = "#ddd";
      for (const bin of data.offsets) pen.fillRect(at(bin) - 1, 0, 2, canvas.height);
      const events = clones.find((row) => row.node === +canvas.dataset.events).events.filter((event) => inks[event.type]);
      for (const { type, grade, bins: [first, stop] } of events.sort((a, b) => b.grade - a.grade)) {
        const box = [at(first), lanes[type][0], Math.max(at(stop) - at(first), 4), lanes[type][1]];
        pen.clearRect(...box); // or two weak events would add up to a firm one
        pen.fillStyle = `rgba(${inks[type]}, ${[1, 0.45, 0.15][grade]})`;
        pen.fillRect(...box);
      }
    }
    const pen = byId("chromosomes")?.getContext("2d");
    if (!pen) return;
    const { tickvals, ticktext } = genomeAxis(whole().x);
    Object.assign(pen, { font: "17px sans-serif", textAlign: "center", fillStyle: "#444" });
    tickvals.forEach((x, i) => pen.fillText(ticktext[i], (pen.canvas.width * x) / edges[bins], 20));
  }

  async function drawShares(row) {
    const x = middles(data.shares.edges);
    const y = Array.from(await rowOf(data.shares, row), (value) => (value === 255 ? null : value / data.shares.step));
    const points = { x, y, mode: "markers", marker: { size: 4, color: "#7b52ae" }, hoverinfo: "skip" };
    await alongGenome("shares", [points], 130, { range: [-0.05, 1.05], dtick: 0.5, title: { text: "share of b" } });
  }

  async function drawCell() {
    const row = chosen;
    const calls = stairs(runs, row);
    const top = topOf(calls.y);
    const traces = [stairTrace(calls, top, { width: 1.5, color: "#000" })];
    let hint = "The line shows the calls.";
    if (data.counts) {
      const windows = data.counts.edges.slice(0, -1);
      const values = await rowOf(data.counts, row);
      const x = middles(data.counts.edges);
      const y = Array.from(values, (value) => Math.min(value / data.counts.step, top));
      const states = windows.map((bin) => Math.min(copiesAt(row, bin), topState));
      data.colours.forEach((color, state) => {
        const here = (_, i) => states[i] === state;
        traces.unshift({ x: x.filter(here), y: y.filter(here), mode: "markers", marker: { size: windows.length < 1500 ? 5 : 3, color }, hoverinfo: "skip" });
      });
      hint += ` Points are corrected counts${data.counts.merged > 1 ? `, each the mean of ${data.counts.merged} bins` : ""}.`;
    }
    if (row !== chosen) return; // another was clicked meanwhile
    await alongGenome("cell", traces, 220, copyAxis(top));
    if (data.shares) await drawShares(row);
    byId("cell-name").textContent = data.cells[row];
    if (data.shares) hint += " Below them, the share of haplotype b is 0.5 where the two are in balance, and 0 or 1 where one is lost.";
    byId("cell-hint").textContent = `This cell: ${describe(row)}. ${hint}`;
  }

  const draw = () => drawHeatmap().then(drawCell).then(drawClone);

  function search(text) {
    const wanted = text.trim().toUpperCase();
    const names = data.cells.map((name) => name.toUpperCase());
    let row = names.indexOf(wanted);
    gene = row < 0 ? genes.get(wanted) : null;
    if (gene) {
      const c = lastAtMost(data.offsets, gene.bin);
      view = { ...whole(), x: [edges[data.offsets[c]], edges[data.offsets[c + 1]]] };
      return `${gene.name} is at ${placeOf(gene.bin)}.`;
    }
    if (row < 0 && wanted) row = names.findIndex((name) => name.includes(wanted));
    if (row < 0) return `No ${genes.size ? "gene or " : ""}kept cell is called “${text}”.`;
    chosen = row;
    view = { ...whole(), y: [Math.min(cells - 1, row + 50) + 0.5, Math.max(0, row - 50) - 0.5] };
    return `Showing ${data.cells[row]}.`;
  }

  function reset() {
    [view, gene, marked] = [whole(), null, null];
    byId("found").textContent = "";
    draw();
  }

  chosen = data.typical;
  await drawHeatmap();

  heatmap.on("plotly_relayout", (change) => {
    for (const axis of ["x", "y"]) {
      if (`${axis}axis.range[0]` in change) view[axis] = [change[`${axis}axis.range[0]`], change[`${axis}axis.range[1]`]];
    }
    draw();
  });
  heatmap.on("plotly_doubleclick", reset);
  heatmap.on("plotly_click", ({ points }) => {
    chosen = rowAt(points[0].y);
    draw();
  });
  heatmap.on("plotly_hover", ({ points: [point], event }) => {
    const [row, bin] = [rowAt(point.y), binAt(point.x)];
    const call = point.curveNumber ? "" : `${placeOf(bin)}: copy number ${copiesAt(row, bin)}\n`;
    tooltip.textContent = `${data.cells[row]}\n${call}${describe(row)}`;
    tooltip.hidden = false;
    tooltip.style.left = `${Math.min(event.clientX + 14, innerWidth - 410)}px`;
    tooltip.style.top = `${event.clientY + 14}px`;
  });
  heatmap.on("plotly_unhover", () => (tooltip.hidden = true));
  byId("reset").addEventListener("click", reset);
  byId("search").addEventListener("submit", (event) => {
    event.preventDefault();
    byId("found").textContent = search(byId("query").value);
    draw();
  });
  byId("by-allele")?.addEventListener("change", () => {
    [byId("legend").hidden, byId("allele-legend").hidden] = [byAllele(), !byAllele()];
    draw();
  });
  document.addEventListener("clone", () => {
    const { clone, mark } = window.chosenClone;
    if (mark) {
      // An ancestor stands for the clones below it.
      marked = new Set(clones.filter((row) => (clone.cells ? row.node === clone.node : row.path.includes(clone.node))).map((row) => row.node));
      const rows = cloneOf.flatMap((node, row) => (marked.has(node) ? [row] : []));
      chosen = rows[rows.length >> 1] ?? chosen;
      byId("found").textContent = `${rows.length} cells of ${clone.name} are marked.`;
    }
    draw();
  });
  await drawCell();
  await drawClone();
  drawEvents();
  document.body.dataset.ready = "true";

})();
