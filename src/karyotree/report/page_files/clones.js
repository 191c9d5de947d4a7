// Choosing a clone: its cells, its profile, and what parts it from another node.
(function () {
  "use strict";
  const byId = (id) => document.getElementById(id);
  const nodes = new Map(JSON.parse(byId("clone-data").textContent).map((row) => [row.node, row]));
  const other = byId("against");
  const make = (tag, text) => Object.assign(document.createElement(tag), { textContent: text });
  let chosen = null;

  function list(from, without, title) {
    const only = from.path.filter((node) => !without.path.includes(node)).map((node) => nodes.get(node));
    const events = only.flatMap((row) => row.events).sort((a, b) => a.rank - b.rank);
    const total = only.reduce((sum, row) => sum + row.total + row.variants, 0);
    if (!total) return [];
    const columns = Object.entries({
      event: (event) => event.label,
      "": (event) => event.kind,
      support: (event) => (event.support === null ? "" : `${Math.floor(100 * event.support + 1e-6)}%`),
      "also arises in": (event) => event.also,
      genes: (event) => event.genes,
      note: (event) => event.note,
    }).filter(([, text]) => events.some(text));
    const table = document.createElement("table");
    table.insertRow().append(...columns.map(([name]) => make("th", name)));
    for (const event of events) {
      const row = Object.assign(table.insertRow(), { className: `grade${event.grade}` });
      row.append(...columns.map(([, text]) => make("td", text(event))));
    }
    const box = Object.assign(document.createElement("div"), { className: "scroll short" });
    box.append(table);
    const shown = events.length < total ? `, ${events.length} shown` : "";
    return [make("h4", `${title}: ${total.toLocaleString("en")} event${total === 1 ? "" : "s"}${shown}`), box];
  }

  function show(mark) {
    const rival = nodes.get(+other.value);
    byId("clone-name").textContent = chosen.name;
    byId("differences").replaceChildren(
      ...list(chosen, rival, `Only in ${chosen.name}`), ...list(rival, chosen, `Only in ${rival.name}`));
    for (const row of document.querySelectorAll("tr[data-node]")) {
      row.classList.toggle("chosen", +row.dataset.node === chosen.node);
    }
    window.chosenClone = { clone: chosen, rival, mark };
    document.dispatchEvent(new Event("clone"));
  }

  function choose(node, mark) {
    chosen = nodes.get(node);
    other.value = chosen.path[1] ?? 0;
    show(mark);
  }

  for (const row of document.querySelectorAll("[data-node]")) {
    row.addEventListener("click", () => choose(+row.dataset.node, true));
  }
  other.addEventListener("change", () => show(window.chosenClone.mark));
  const clones = [...nodes.values()].filter((row) => row.node);
  choose(clones.length ? clones.reduce((a, b) => (b.cells > a.cells ? b : a)).node : 0, false);
})();
