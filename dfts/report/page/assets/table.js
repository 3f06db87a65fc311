// The table of stations. Only one page of it is ever in the document.

const PAGE = 25;
const MOST_DATES = 20; // A cell lists at most this many. The station's dialog has them all.

/** Return a station's changes as a list of dates, or for inhomogeneities, of years. */
function datesText(own) {
  const dates = own.slice(0, MOST_DATES).map(({ date, time }) => (areFaults ? time : date));
  return dates.join(", ") + (own.length > MOST_DATES ? ", …" : "");
}

/** The values of each column of the table, by its name. */
const cells = { ...stations, ...data.exact, notes: everyStation.map((p) => [stations.set_aside?.[p], stations.warning?.[p]].filter(Boolean).join("; ")) };
if (data.changes) {
  cells.dates = everyStation.map((position) => datesText(changesOf(position)));
  cells.shift = everyStation.map((position) => largestChangeOf(position)?.mean_shift);
  if (changes.length > data.lists.changed.length) {
    cells.count = everyStation.map((position) => (data.changes.searched[position] ? changesOf(position).length : null));
  }
}
for (const [name, column] of Object.entries(data.trends?.seasons.annual ?? {})) cells[`annual_${name}`] = column;
const lists = Object.fromEntries(Object.entries(data.lists).map(([name, positions]) => [name, new Set(positions)]));

// Where room is short, the counts of the checks and the filling give way to the other results.
const tally = data.changes || stations.cluster ? "number lesser" : "number";
if (!data.lists.copied?.length || (data.changes && stations.cluster)) delete cells.n_duplicates;

/** The columns that can be sorted by size, whatever the sign. */
const SIGNED = new Set(["shift", "trend_raw", "trend_homogenised", "trend_difference", "annual_trend"]);

// Each column's name, heading and CSS classes. Narrow screens hide the "lesser" and then the "minor" ones, which the
// station's dialog has too. The column that the table is sorted by is never hidden.
const COLUMNS = [
  ["station", "Station", "name"],
  ["name", "Name", "name minor"],
  ["n_removed", "Failed values", tally],
  ["n_duplicates", "Duplicates", tally],
  ["count", areFaults ? "Inhomo\u00adgeneities" : "Breaks", "number minor"],
  ["dates", areFaults ? "Years of change" : "Break after", ""],
  ["shift", cells.count ? `Largest ${wording.shift_heading.replace(/./, (first) => first.toLowerCase())}` : wording.shift_heading, "number minor"],
  ["trend_raw", "Raw trend", "number lesser"],
  ["trend_homogenised", "Homo\u00adgenised trend", "number lesser"],
  ["trend_difference", "Trend change", "number minor"],
  ["filled_share", "Filled (%)", tally],
  ["annual_trend", "Annual trend (95% interval)", data.changes ? "number minor" : "number"],
  ["cluster", "Cluster", ""],
  ["silhouette", "Silhouette", "number lesser"],
  ["q_value", `Change in ${wording.tested} q`, "number lesser"],
  ["step_q", "Step q", "number lesser"],
  ["white_noise_q", "White noise q", "number lesser"],
  ["stationarity_q", "Stationarity q", "number lesser"],
  ["notes", "Notes", "notes minor"],
].filter(([name]) => cells[name]?.some((value) => !isBlank(value)));

// A table with more columns than any screen has room for shows these only when it is sorted by them.
const SPARE = COLUMNS.length > 15 ? COLUMNS.filter(([name]) => ["silhouette", "step_q", "white_noise_q", "stationarity_q"].includes(name)) : [];
for (const column of SPARE) column[2] += " spare";

/** The columns of the download by their names: the table's, with the stations' positions and all of their dates. */
const downloaded = { station: cells.station, name: cells.name, latitude: cells.latitude, longitude: cells.longitude };
for (const [name] of COLUMNS) downloaded[{ count: areFaults ? "n_faults" : "n_breaks", shift: "largest_shift" }[name] ?? name] = cells[name];
for (const name of Object.keys(cells)) if (downloaded.annual_trend && name.startsWith("annual_") && !(name in stations)) downloaded[name] = cells[name];
if (downloaded.dates) downloaded.dates = everyStation.map((position) => changesOf(position).map(({ date }) => date).join(" "));

/** Return a text without accents or capitals, for searching. */
const folded = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();
const searchable = everyStation.map((position) => folded(`${stations.station[position]} ${stations.name[position]}`));

/**
 * `view` is what the reader has asked for, and `matching` has the stations that it gives. In the view, `chosen` has the
 * label and positions of stations chosen in a chart, and `isLinked` says that a link set the filter.
 */
const table = { view: { search: "", filter: "all", sort: "", order: "ascending", chosen: null, isLinked: false }, matching: [], first: 0 };

/** Return a text that is the same for two views if they show the same table. */
const tableKey = ({ search, filter, sort, order, chosen }) => JSON.stringify([search, filter, sort, order, filter === "chosen" && chosen]);

/** Return positions sorted by a column. The order "size" puts the largest first, whatever its sign. Blanks come last. */
function sorted(positions, name, order) {
  const values = cells[name];
  const alphabetical = new Intl.Collator(undefined, { numeric: true }).compare;
  const key = (value) => (order === "size" ? Math.abs(value) : value);
  const compare = (a, b) => (typeof a === "number" ? key(a) - key(b) : alphabetical(a, b));
  const known = positions.filter((position) => !isBlank(values[position]));
  known.sort((a, b) => (order === "ascending" ? 1 : -1) * compare(values[a], values[b]));
  return known.concat(positions.filter((position) => isBlank(values[position])));
}

/** Sort the table by a column, or in that column's next order if it is already sorted by it. */
function sortBy(name) {
  const orders = SIGNED.has(name) ? ["size", "ascending", "descending"] : ["ascending", "descending"];
  const next = table.view.sort === name ? orders.indexOf(table.view.order) + 1 : 0;
  changeView({ sort: name, order: orders[next % orders.length] });
}

/** Show the first page of the stations that pass a view's filter and match its search, and set the controls to it. */
function showTable(view) {
  const { search, filter, sort, chosen } = view;
  const order = view.order === "size" && !SIGNED.has(sort) ? "descending" : view.order;
  table.view = { ...view, order };
  const listed = filter === "chosen" ? new Set(chosen.positions) : lists[filter];
  const passes = (position) => filter === "all" || (listed?.has(position) ?? stations.cluster?.[position] === Number(filter));
  const words = folded(search).split(/\s+/);
  const matching = everyStation.filter((position) => passes(position) && words.every((word) => searchable[position].includes(word)));
  table.matching = sort ? sorted(matching, sort, order) : matching;

  byId("chosen").textContent = chosen?.label ?? "";
  for (const id of ["search", "filter", "sort", "order"]) if (byId(id).value !== table.view[id]) byId(id).value = table.view[id];
  byId("order").disabled = !sort;
  byId("by-size").disabled = !SIGNED.has(sort);
  byId("download").disabled = !matching.length;
  byId("narrowed").hidden = filter === "all";
  byId("narrowed-to").textContent = byId("filter").selectedOptions[0]?.textContent ?? "";
  COLUMNS.forEach(([name], n) => {
    const heading = byId("table").tHead.rows[0].cells[n];
    heading.ariaSort = name === sort ? order.replace("size", "other") : null;
    heading.classList.toggle("sorted", name === sort);
  });
  showRowsFrom(0);
}

function changeView(change, how) {
  showTable({ ...table.view, ...change });
  remember(how);
}

/** Search the table. A filter that a link has set is dropped, since the reader may not know of it. */
function searchFor(search) {
  const filter = table.view.isLinked ? "all" : table.view.filter;
  // All the keys of one search make one step in the history.
  changeView({ search, filter, isLinked: false }, { replaces: Boolean(table.view.search) });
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
  cell.classList.toggle("sorted", name === table.view.sort);
  if (isBlank(value)) return cell;
  if (name in data.exact) cell.textContent = rounded(value);
  if (name === "station") cell.replaceChildren(element("button", { className: "link" }, value));
  if (name === "station") cell.dataset.name = nameOf(position);
  if (name === "dates") cell.replaceChildren(phrases(value));
  if (SIGNED.has(name)) cell.textContent = value ? shiftText(value) : "0";
  if (name === "annual_trend") cell.append(" ", element("small", {}, `(${intervalText(trendOf(position, "annual"))})`));
  if (name === "cluster") cell.prepend(element("span", { className: "swatch", style: `background: ${clusterColour(value)}` }));
  if (name === "notes") {
    // A reason for setting a station aside is given in full, and a warning by its kind.
    const notes = [stations.set_aside?.[position], stations.warning?.[position]?.replace(/:[^;]*/g, "")];
    Object.assign(cell, { title: value, textContent: notes.filter(Boolean).join("; ") });
  }
  if (name === "filled_share" && value >= 0.01) cell.textContent = value.toFixed(2);
  if (name === "silhouette") cell.textContent = value.toFixed(2);
  cell.classList.toggle("finding", lists[name]?.has(position) ?? false);
  return cell;
}

/** Jump to the table, narrowed to one of the filter's options. */
function listStations(filter, chosen = null) {
  showTable({ ...table.view, filter, chosen, search: "", isLinked: true });
  // The history must note the place that is left before the page scrolls, for Back to return there.
  section = "stations";
  remember();
  jumpTo("stations");
}

/** Jump to the table, narrowed to the given stations, which the filter shows as `label`. */
const listChosen = (label, positions) => listStations("chosen", { label, positions });

/** Show the next or the previous page. A button that this disables hands the focus to the other. */
function turnPage(by, button, other) {
  showRowsFrom(table.first + by);
  if (byId(button).disabled) byId(other).focus();
}

function startTable() {
  for (const [name, title, className] of COLUMNS) {
    const heading = element("th", { className }, element("button", {}, title));
    heading.onclick = () => sortBy(name);
    byId("table").tHead.rows[0].append(heading);
    byId("sort").append(element("option", { value: name }, `Sort: ${title}`));
  }
  byId("spare").textContent = SPARE.length ? `Sort by one of these to see it: ${SPARE.map(([, title]) => title).join(", ")}. The download has them all.` : "";
  byId("search").oninput = ({ target }) => searchFor(target.value);
  byId("filter").onchange = ({ target }) => changeView({ filter: target.value, isLinked: false });
  byId("sort").onchange = ({ target }) => sortBy(target.value);
  byId("order").onchange = ({ target }) => changeView({ order: target.value });
  byId("show-all").onclick = () => {
    changeView({ filter: "all" });
    byId("filter").focus();
  };
  byId("download").onclick = saveTable;
  byId("previous").onclick = () => turnPage(-PAGE, "previous", "next");
  byId("next").onclick = () => turnPage(PAGE, "next", "previous");
  showTable(table.view);
}
