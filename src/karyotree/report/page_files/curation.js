// Selecting cells, naming or excluding them, and the curation table with those edits.
const edited = new Set();

function select(cells, adding = false) {
  const isChosen = (cell) => state.selection.has(cell);
  const before = adding ? [...state.selection] : [];
  // Adding what is already selected takes it out.
  state.selection = new Set(adding && cells.every(isChosen) ? before.filter((cell) => !cells.includes(cell)) : [...before, ...cells]);
  const rows = upTo(rowCount).filter((row) => isChosen(cellOfRow[row]));
  if (rows.length && !adding) {
    state.row = rows[rows.length >> 1];
    if (rows[0] < state.view.rows[0] || rows.at(-1) >= state.view.rows[1]) state.view.rows = wholeView().rows;
    if (!state.place) answer();
  }
  redraw();
}

function edit(column, value) {
  for (const cell of state.selection) {
    // A doublet belongs to no clone, so a name would have no effect.
    if (column === "clone_name" && data.cells.doublet[cell] === "true") continue;
    data.curation[column][cell] = value;
    edited.add(cell);
  }
  redraw();
}

views.push(function drawSelection() {
  const cells = [...state.selection];
  const names = new Set(cells.map((cell) => data.curation.clone_name[cell]).filter(Boolean));
  const excluded = cells.filter((cell) => data.curation.exclude[cell]).length;
  const facts = [names.size && `named ${[...names].slice(0, 4).join(", ")}${names.size > 4 ? ", …" : ""}`, excluded && `${excluded} to be excluded`].filter(Boolean);
  byId("selected").textContent = cells.length ? `${counted(cells.length, "cell")} selected${facts.length ? ` (${facts.join("; ")})` : ""}` : "No cell selected";
  byId("edited").textContent = edited.size ? `You have edited ${counted(edited.size, "cell")}. Edits are lost with this page unless you download them.` : "";
  for (const each of document.querySelectorAll("#curation .edit")) each.disabled = !cells.length;
});

byId("group").onchange = ({ target }) => {
  const [kind, value] = target.value.split(" ");
  const everyCell = upTo(nodeOfCell.length);
  select(kind in data.cells ? everyCell.filter((cell) => data.cells[kind][cell] === value) : cellsOf(+value, kind === "branch"));
  target.value = "";
};
byId("curation").onsubmit = (event) => {
  event.preventDefault();
  edit("clone_name", byId("new-name").value.trim());
};
byId("exclude").onclick = () => edit("exclude", "true");
byId("keep").onclick = () => edit("exclude", "");
byId("unselect").onclick = () => select([]);
byId("download").onclick = () => {
  const columns = Object.values(data.curation);
  saveRows("curation", [Object.keys(data.curation), ...upTo(nodeOfCell.length).map((cell) => columns.map((column) => column[cell]))]);
};
