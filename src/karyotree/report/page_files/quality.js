// The plots of quality control.
function qualityPlot(id, points, titles, fromZero, draw) {
  const range = (side) => {
    const [low, high] = points.reduce(([a, b], each) => [Math.min(a, each[side]), Math.max(b, each[side])], [fromZero ? 0 : Infinity, -Infinity]);
    return [low, high + 0.04 * (high - low || 1)];
  };
  const [x, y] = [scale(range(0), [50, widthOf(id) - 12]), scale(range(1), [220, 20])];
  const ticks = roundTicks(x.from, x.to, 6);
  const placed = (some) => some.map(([across, up]) => [x(across), y(up)]);
  const line = (some, look) => stroke(`M${placed(some).map((each) => point(...each)).join("L")}`, look);
  show(id, 256, draw(placed, line, x, y), verticalAxis(y, x.left, titles[1]),
    stroke(`M${x.left} 220H${x.right}${ticks.map((tick) => `M${x(tick)} 220v4`).join("")}`),
    ticks.map((tick) => label(x(tick), 235, tickText(tick), { "text-anchor": "middle" })),
    label((x.left + x.right) / 2, 251, titles[0], { "text-anchor": "middle" }));
}

{
  const { cells, gc, timing } = data.quality;
  const [blue, red] = ["#0072b2", "#d55e00"];
  const pairs = (across, up) => across.map((value, at) => [value, up[at]]);
  if (cells) {
    const [kept, dropped] = [pairs(...cells.kept), pairs(...cells.dropped)];
    const [reads, noise] = [cells.least_reads, cells.most_noise];
    const dashed = { "stroke-dasharray": "5 3" };
    qualityPlot("qc-cells", [...kept, ...dropped, [reads ?? 0, noise ?? 0]], ["reads", "noise beyond Poisson"], true, (placed, line, x, y) => [
      dots(placed(kept), `${blue}99`, 5), dots(placed(dropped), red, 6),
      reads && line([[reads, 0], [reads, y.to]], dashed), noise && line([[0, noise], [x.to, noise]], dashed),
      label(60, 12, `${kept.length.toLocaleString("en")} kept`, { fill: blue }), label(140, 12, `${dropped.length.toLocaleString("en")} dropped`, { fill: red }),
    ]);
  }
  if (gc) {
    const curves = gc.curves.map((curve) => pairs(gc.gc, curve));
    qualityPlot("qc-gc", curves.flat(), ["GC content", "relative depth"], false, (_, line) => curves.map((curve) => line(curve, { stroke: blue, opacity: 0.35 })));
  }
  if (timing) {
    const points = pairs(timing.x, timing.y);
    qualityPlot("qc-timing", points, ["Mb on the first chromosome", "late (0) to early (1)"], true, (_, line) => line(points, { stroke: blue, "stroke-width": 1 }));
  }
}
