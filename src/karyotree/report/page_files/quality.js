// The plots of quality control. They are drawn when they come near the screen, or are printed.
(function () {
  "use strict";
  const near = new IntersectionObserver((seen) => seen.some((each) => each.isIntersecting) && draw(), { rootMargin: "600px" });
  near.observe(document.querySelector(".plots"));
  addEventListener("beforeprint", draw);

  function draw() {
    near.disconnect();
    const { cells, gc, timing } = JSON.parse(document.getElementById("quality-data").textContent);
    const [blue, red] = ["#0072b2", "#d55e00"];
    const axis = (text, more) => ({ title: { text }, showgrid: false, zeroline: false, showline: true, ticks: "outside", ...more });
    const plot = (id, traces, xaxis, yaxis, more) => Plotly.newPlot(id, traces, {
      height: 270, margin: { l: 56, r: 8, t: 8, b: 44 }, font: { size: 11 }, showlegend: false, xaxis, yaxis, ...more,
    }, { staticPlot: true, responsive: true });

    if (cells) {
      const points = (name, marker) => ({ x: cells[name][0], y: cells[name][1], mode: "markers", marker, cliponaxis: false, name: `${cells[name][0].length.toLocaleString("en")} ${name}` });
      const limit = (ends) => ({ type: "line", line: { dash: "dash", width: 1, color: "#555" }, ...ends });
      const shapes = [
        cells.least_reads && limit({ x0: cells.least_reads, x1: cells.least_reads, y0: 0, y1: 1, yref: "paper" }),
        cells.most_noise && limit({ y0: cells.most_noise, y1: cells.most_noise, x0: 0, x1: 1, xref: "paper" }),
      ].filter(Boolean);
      plot("qc-cells", [points("kept", { size: 5, color: blue, opacity: 0.6 }), points("dropped", { size: 7, color: red, symbol: "x" })],
        axis("reads", { rangemode: "tozero" }), axis("noise beyond Poisson", { rangemode: "tozero" }),
        { shapes, showlegend: true, legend: { orientation: "h", x: 1, xanchor: "right", y: 1, yanchor: "bottom" } });
    }
    if (gc) {
      const x = gc.curves.flatMap(() => [...gc.gc, null]);
      const y = gc.curves.flatMap((curve) => [...curve, null]);
      plot("qc-gc", [{ x, y, mode: "lines", line: { width: 0.6, color: "rgba(0, 114, 178, 0.35)" } }], axis("GC content"), axis("relative depth"));
    }
    if (timing) {
      plot("qc-timing", [{ ...timing, mode: "lines", line: { width: 1, color: blue } }], axis("Mb on the first chromosome"),
        axis("", { tickvals: [0, 1], ticktext: ["late", "early"], range: [-0.03, 1.03] }));
    }
  }
})();
