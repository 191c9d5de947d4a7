// Two nodes side by side, and the tables that the page was given.
const compared = () => ["clone", "against"].map((id) => nodes.get(+byId(id).value));

function eventTable(from, without) {
  const only = from.path.filter((node) => !without.path.includes(node)).map((node) => nodes.get(node));
  const events = only.flatMap((row) => row.events).sort((a, b) => a.rank - b.rank);
  const total = only.reduce((sum, row) => sum + row.total + row.variants, 0);
  if (!total) return [];
  const place = ({ type, chrom, start, end }) => {
    if (start === null) return "";
    return ["snv", "sv"].includes(type) ? `${chrom}:${(start + 1).toLocaleString("en")}` : `${chrom}:${megabases(start, end)}`;
  };
  const rows = events.map((event) => [
    event.mark, place(event), event.kind, percent(event.support), event.also, event.note, event.genes ?? genesWithin(event.chrom, event.start, event.end),
  ]);
  const header = ["event", "place", "listed first as", "support", "also arises in", "note", "genes"];
  const shown = events.length < total ? `. The first ${events.length} are listed, and events.tsv has all` : "";
  return [html("h4", {}, `Only in ${from.name}: ${counted(total, "event")}${shown}`), table("events", header, rows, events.map((event) => `grade${event.grade}`))];
}

function compare() {
  const [one, other] = compared();
  byId("differences").replaceChildren(...eventTable(one, other), ...eventTable(other, one), ...(profiles ? stretchTable(one, other) : []));
  for (const row of document.querySelectorAll("tr[data-node]")) row.classList.toggle("chosen", +row.dataset.node === one.node);
  if (profiles) drawClones(one, other);
}

// An ancestor stands for the clones below it.
function cellsOf(node, withDescendants = !nodes.get(node).cells) {
  return upTo(nodeOfCell.length).filter((cell) => (withDescendants ? nodes.get(nodeOfCell[cell])?.path.includes(node) : nodeOfCell[cell] === node));
}

function chooseNode(node) {
  [byId("clone").value, byId("against").value] = [node, nodes.get(node).path[1] ?? 0];
  compare();
  select(cellsOf(node));
}

if (nodes.size) {
  for (const each of document.querySelectorAll("[data-node]")) {
    each.addEventListener("click", (event) => {
      chooseNode(+each.dataset.node);
      if (event.target.matches(".more")) byId("compare").scrollIntoView();
    });
  }
  const [first, second] = data.clones.filter((row) => row.node && row.cells).sort((a, b) => b.cells - a.cells);
  [byId("clone").value, byId("against").value] = [first?.node ?? 0, second?.node ?? 0];
  byId("clone").onchange = byId("against").onchange = compare;
  if (profiles) views.push(() => drawClones(...compared()));
  compare();
}

for (const holder of document.querySelectorAll("[data-table]")) {
  const { header, rows } = data.tables[holder.dataset.table];
  holder.append(table(holder.dataset.table.replace(/\.tsv$/, ""), header, rows));
}
