// The table of stations. Only one page of it is ever in the document.

const PAGE = 25;
const MOST_DATES = 20; // A cell lists at most this many. The station's dialog has them all.

/** Return a station's changes as a list of dates, or for inhomogeneities, of years. */
function datesText(own) {
  const dates = own.slice(0, MOST_DATES).map(({ date, time }) => (areFaults ? time : date));
  return dates.join(", ") + (own.length > MOST_DATES ? ", …" : "");
}

/** The values of each column of the table, by its name. */
const cells = { ...stations, notes: everyStation.map((p) => [stations.set_aside?.[p], stations.warning?.[p]].filter(Boolean).join("; ")) };
if (data.changes) {
  cells.dates = everyStation.map((position) => datesText(changesOf(position)));
  cells.shift = everyStation.map((position) => largestChangeOf(position)?.mean_shift);
  if (changes.length > data.lists.changed.length) {
    cells.count = everyStation.map((position) => (data.changes.searched[position] ? changesOf(position).length : null));
  }
}
const lists = Object.fromEntries(Object.entries(data.lists).map(([name, positions]) => [name, new Set(positions)]));

// Where room is short, the counts of the checks and the filling give way to the other results.
const tally = data.changes || stations.cluster ? "number lesser" : "number";
if (!data.lists.copied?.length || (data.changes && stations.cluster)) delete cells.n_duplicates;

// Each column's name, heading and CSS classes. Narrow screens hide the "lesser" and then the "minor" ones, which the
// station's dialog has too.
const COLUMNS = [
  ["station", "Station", "name"],
  ["name", "Name", "name minor"],
  ["n_removed", "Failed values", tally],
  ["n_duplicates", "Duplicates", tally],
  ["count", areFaults ? "Inhomogeneities" : "Breaks", "number minor"],
  ["dates", areFaults ? "Years of change" : "Break after", ""],
  ["shift", cells.count ? `Largest ${wording.shift_heading.replace(/./, (first) => first.toLowerCase())}` : wording.shift_heading, "number minor"],
  ["filled_share", "Filled (%)", tally],
  ["cluster", "Cluster", ""],
  ["silhouette", "Silhouette", "number lesser"],
  ["q_value", `Change in ${wording.tested} q`, "number lesser"],
  ["step_q", "Step q", "number lesser"],
  ["white_noise_q", "White noise q", "number lesser"],
  ["stationarity_q", "Stationarity q", "number lesser"],
  ["notes", "Notes", "minor"],
].filter(([name]) => cells[name]?.some((value) => !isBlank(value)));

/** Return a text without accents or capitals, for searching. */
const folded = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();
const searchable = everyStation.map((position) => folded(`${stations.station[position]} ${stations.name[position]}`));
const table = { order: everyStation, matching: everyStation, first: 0 };

/** Sort the table by a column, or reverse it if it is already ascending. Blanks always come last. */
function sortBy(name, heading) {
  const descending = heading.ariaSort === "ascending";
  for (const other of heading.parentElement.children) other.ariaSort = null;
  heading.ariaSort = descending ? "descending" : "ascending";
  const values = cells[name];
  const alphabetical = new Intl.Collator(undefined, { numeric: true }).compare;
  const compare = (a, b) => (typeof a === "number" ? a - b : alphabetical(a, b));
  const known = everyStation.filter((position) => !isBlank(values[position]));
  known.sort((a, b) => (descending ? -1 : 1) * compare(values[a], values[b]));
  table.order = known.concat(everyStation.filter((position) => isBlank(values[position])));
  narrowTable();
}

/** Keep only the stations that pass the filter and match the search, and show the first page of them. */
function narrowTable() {
  const filter = byId("filter").value;
  const passes = (position) => filter === "all" || (lists[filter]?.has(position) ?? stations.cluster[position] === Number(filter));
  const words = folded(byId("search").value).split(/\s+/);
  const matches = (position) => words.every((word) => searchable[position].includes(word));
  table.matching = table.order.filter((position) => passes(position) && matches(position));
  showRowsFrom(0);
}

function showRowsFrom(first) {
  const shown = table.matching.slice((table.first = first), first + PAGE);
  const total = table.matching.length;
  const [from, to, of] = [first + 1, first + shown.length, total].map((count) => count.toLocaleString("en"));
  byId("table").tBodies[0].replaceChildren(...shown.map(tableRow));
  byId("count").textContent = total ? `${from}–${to} of ${of}` : "No station matches";
  byId("previous").disabled = first === 0;
  byId("next").disabled = first + PAGE >= total;
}

function tableRow(position) {
  const row = element("tr", {}, ...COLUMNS.map(([name, , className]) => tableCell(name, position, className)));
  row.dataset.station = position;
  return row;
}

function tableCell(name, position, className) {
  const value = cells[name][position];
  const cell = element("td", { className }, formatted(value));
  if (isBlank(value)) return cell;
  if (name === "station") cell.replaceChildren(element("button", { className: "link" }, value));
  if (name === "station") cell.dataset.name = nameOf(position);
  if (name === "dates") cell.replaceChildren(phrases(value));
  if (name === "shift") cell.textContent = shiftText(value);
  if (name === "cluster") cell.prepend(element("span", { className: "swatch", style: `background: ${clusterColour(value)}` }));
  if (name === "notes") Object.assign(cell, { title: value, textContent: value.replace(/:[^;]*/g, "") });
  if (name === "filled_share" && value >= 0.01) cell.textContent = value.toFixed(2);
  if (name === "silhouette") cell.textContent = value.toFixed(2);
  cell.classList.toggle("finding", lists[name]?.has(position) ?? false);
  return cell;
}

/** Scroll to the table, narrowed to one of the filter's options. */
function listStations(filter) {
  byId("filter").value = filter;
  byId("search").value = "";
  narrowTable();
  byId("stations").scrollIntoView();
}

/** Scroll to the table, narrowed to the given stations, which the filter shows as `label`. */
function listChosen(label, positions) {
  lists.chosen = new Set(positions);
  byId("chosen").textContent = label;
  listStations("chosen");
}

function startTable() {
  for (const [name, title, className] of COLUMNS) {
    const heading = element("th", { className }, element("button", {}, title));
    heading.onclick = () => sortBy(name, heading);
    byId("table").tHead.rows[0].append(heading);
  }
  byId("search").oninput = byId("filter").onchange = narrowTable;
  byId("previous").onclick = () => showRowsFrom(table.first - PAGE);
  byId("next").onclick = () => showRowsFrom(table.first + PAGE);
  narrowTable();
}
