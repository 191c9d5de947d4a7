// Elements, tables and plots, and saving them. Users' text only ever becomes a text node.
const byId = (id) => document.getElementById(id);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const upTo = (count) => Array.from({ length: count }, (_, i) => i);
const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
const percent = (share) => (share === null || share === undefined ? "" : `${Math.floor(100 * share + 1e-6)}%`);
const MOST_ROWS = 300; // of a table, until the reader asks for all
const FOLDED = 5; // items of a list in a table

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node[name] = value;
    else node.setAttribute(name, value);
  }
  for (const child of children.flat()) if (child !== null && child !== false) node.append(child);
  return node;
}
const html = (tag, attributes, ...children) => filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes, ...children) => filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
const button = (text, onclick) => html("button", { type: "button", class: "link", onclick }, text);
const label = (x, y, text, more = {}) => svg("text", { x, y, ...more }, text);
const stroke = (d, more = {}) => svg("path", { d, fill: "none", stroke: "#333", "stroke-width": 0.7, ...more });
const point = (x, y) => `${+x.toFixed(1)} ${+y.toFixed(1)}`;

// Thousands of points are one path, which is far faster than a circle each.
const dots = (points, colour, size) => stroke(points.map(([x, y]) => `M${point(x, y)}h0`).join(""), { stroke: colour, "stroke-width": size, "stroke-linecap": "round" });

// A view is drawn at the width that it has on the screen, and scales with the paper in print.
const widthOf = (id) => Math.max(byId(id).clientWidth, 320);
function show(id, height, ...children) {
  const look = { "font-family": "Helvetica, Arial, sans-serif", "font-size": 11 };
  byId(id).replaceChildren(svg("svg", { viewBox: `0 0 ${widthOf(id)} ${height}`, ...look }, ...children));
}

function scale([from, to], [left, right]) {
  const slope = (right - left) / (to - from || 1);
  const at = (value) => left + (value - from) * slope;
  return Object.assign(at, { inverse: (pixel) => from + (pixel - left) / slope, from, to, left, right });
}

function roundTicks(from, to, most, least = 0) {
  const power = 10 ** Math.floor(Math.log10((to - from) / most || 1));
  const step = Math.max([1, 2, 5, 10].find((factor) => (to - from) / (factor * power) <= most) * power, least);
  const first = Math.ceil(from / step);
  return upTo(Math.floor(to / step) - first + 1).map((i) => +((first + i) * step).toPrecision(9) + 0);
}

const tickText = (value) => value.toLocaleString("en", { notation: value >= 1e4 ? "compact" : "standard" });

function verticalAxis(y, left, title, ticks = roundTicks(y.from, y.to, 5)) {
  return [
    stroke(`M${left} ${y.left}V${y.right}${ticks.map((tick) => `M${left} ${y(tick)}h-4`).join("")}`),
    ...ticks.map((tick) => label(left - 6, y(tick) + 4, tickText(tick), { "text-anchor": "end" })),
    label(0, 0, title, { "text-anchor": "middle", transform: `translate(${left - 34} ${(y.left + y.right) / 2}) rotate(-90)` }),
  ];
}

function download(name, blob) {
  const link = html("a", { href: URL.createObjectURL(blob), download: `${document.querySelector("h1").textContent}.${name}`.replace(/[^\p{L}\p{N}.+-]+/gu, "_") });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

function saveRows(name, rows) {
  const field = (value) => (/["\t\r\n]/.test(value) ? `"${String(value).replaceAll('"', '""')}"` : value);
  const text = rows.map((row) => row.map(field).join("\t") + "\n").join("");
  download(`${name}.tsv`, new Blob([text], { type: "text/tab-separated-values" }));
}

async function saveView(id, format) {
  const view = byId(id).querySelector("svg").cloneNode(true);
  const { width, height } = view.viewBox.baseVal;
  const text = new XMLSerializer().serializeToString(filled(view, { width, height }, []));
  const file = new Blob([text], { type: "image/svg+xml" });
  if (format === "svg") return download(`${id}.svg`, file);
  const image = html("img", { src: `data:image/svg+xml,${encodeURIComponent(text)}` });
  await image.decode();
  const canvas = html("canvas", { width: 3 * width, height: 3 * height }); // 300 dpi
  const pen = Object.assign(canvas.getContext("2d"), { fillStyle: "white" });
  pen.fillRect(0, 0, canvas.width, canvas.height);
  pen.drawImage(image, 0, 0, canvas.width, canvas.height);
  canvas.toBlob((png) => download(`${id}.png`, png));
}

// A long list shows its first items, and opens on a click.
function folded(items) {
  if (items.length <= FOLDED) return items.join(", ");
  const more = button(`and ${(items.length - FOLDED + 1).toLocaleString("en")} more`, () => all.replaceChildren(items.join(", ")));
  const all = html("span", {}, `${items.slice(0, FOLDED - 1).join(", ")} `, more);
  return all;
}

// A field is a text or a list. Columns without any value are left out.
function table(name, header, rows, classes = []) {
  const used = upTo(header.length).filter((at) => rows.some((row) => String(row[at] ?? "")));
  const fields = (row) => used.map((at) => row[at] ?? "");
  const field = (value) => (Array.isArray(value) ? html("td", { class: "list" }, folded(value)) : html("td", {}, String(value)));
  const lines = (count) => rows.slice(0, count).map((row, at) => html("tr", { class: classes[at] ?? "" }, fields(row).map(field)));
  const body = html("tbody", {}, lines(MOST_ROWS));
  const more = rows.length > MOST_ROWS && button(`Show all ${counted(rows.length, "row")}`, () => {
    filled(body, {}, [lines(rows.length).slice(MOST_ROWS)]);
    more.remove();
  });
  return html("div", {},
    html("div", { class: "scroll" }, html("table", {}, html("thead", {}, html("tr", {}, fields(header).map((text) => html("th", {}, text)))), body)),
    html("p", { class: "save" }, button("Save as TSV", () => saveRows(name, [header, ...rows].map(fields))), more));
}

for (const each of document.querySelectorAll("[data-save]")) {
  const { save, format } = each.dataset;
  const textOf = (field) => field.dataset.text ?? field.textContent.trim().replace(/\s+/g, " ");
  each.onclick = () => (format === "tsv" ? saveRows(save, [...byId(save).rows].map((row) => [...row.cells].map(textOf))) : saveView(save, format));
}
