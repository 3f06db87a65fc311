// The stations' changes, which are inhomogeneities ("faults") or breaks: in tables, as marks on a chart, and counted
// over time. `Changes` in data.py chooses them.

const areFaults = data.changes?.noun === "fault";
const changes = data.changes?.columns.row.map((_, n) => rowOf(data.changes.columns, n)) ?? [];
const changesByStation = everyStation.map(() => []);
for (const change of changes) changesByStation[change.row].push(change);

const changesOf = (position) => changesByStation[position];
const largestChangeOf = (position) => changesOf(position).find((change) => change.is_largest);
const dateOf = ({ date }) => (areFaults ? date : `after ${date}`);

/** Return an unrounded shift as text with its sign, or "" if it is blank. */
function shiftText(shift) {
  if (isBlank(shift)) return "";
  const size = Math.abs(shift);
  return (shift < 0 ? "−" : "+") + (size >= 0.01 && size < 100 ? size.toFixed(size < 10 ? 2 : 1) : rounded(size));
}

/** For each column of a table of changes: its heading, a function that gives a change's cell, and its CSS classes. */
const CHANGE_COLUMNS = {
  station: ["Station", ({ row }) => element("button", { className: "link" }, `${stations.station[row]} ${nameOf(row)}`), "name"],
  date: [areFaults ? "Date" : "Break after", ({ date }) => date, "date"],
  interval: [areFaults ? "95% interval" : wording.interval, ({ low, high }) => low && phrases(`${low} to ${high}`), ""],
  shift: [wording.shift_heading, ({ mean_shift }) => shiftText(mean_shift), "number"],
  ...Object.fromEntries(
    ["djf", "mam", "jja", "son"].map((season) => [season, [season.toUpperCase(), (each) => shiftText(each[`shift_${season}`]), "number minor"]]),
  ),
  probability: ["Probability", ({ probability }) => probability?.toFixed(2), "number"],
  p: ["p", ({ p_value }) => formatted(p_value), "number minor"],
  fit: ["Step or trend", ({ better_fit }) => (better_fit === "trend" ? "either" : better_fit), ""],
};

/** Return a table of changes with the named columns. */
const changeTable = (rows, names) => tableOf(rows, names.map((name) => CHANGE_COLUMNS[name]), names.includes("station"));

/** Return a table without any column that is blank throughout. If `opens`, a click on a line opens its station. */
function tableOf(rows, allColumns, opens = false) {
  const columns = allColumns.filter(([, text]) => rows.some(text));
  const headings = columns.map(([heading, , className]) => element("th", { className }, heading));
  const lines = rows.map((change) => {
    const line = element("tr", {}, ...columns.map(([, text, className]) => element("td", { className }, text(change) ?? "")));
    if (opens) line.dataset.station = change.row;
    return line;
  });
  return element("table", { className: "changes" }, element("tr", {}, ...headings), ...lines);
}

function showLargest() {
  const largest = data.changes.largest.map((n) => changes[n]);
  byId("largest").replaceChildren(changeTable(largest, ["station", "date", "shift", "fit"]));
}

/** Return a date's position on a time axis, on which a year's number stands for the middle of that year. */
function placeOf(date) {
  if (!areFaults) return cycleOfDate.get(date);
  const [year, month, day] = date.split("-").map(Number);
  return year + (month - 1 + (day - 1) / 31) / 12 - 0.5;
}

/** Return Plotly shapes that mark each change with a line, on the band of its interval. */
function changeMarks(own) {
  const upright = { yref: "paper", y0: 0, y1: 1, layer: "below" };
  const pad = areFaults ? 0 : 0.5;
  return own.flatMap(({ date, low, high }) => {
    const mark = { ...upright, type: "line", x0: placeOf(date), x1: placeOf(date), line: { color: palette.red, width: 1, dash: "dot" } };
    if (!low) return [mark];
    const band = { ...upright, type: "rect", x0: placeOf(low) - pad, x1: placeOf(high) + pad, line: { width: 0 } };
    return [{ ...band, fillcolor: translucent(palette.red, 0.12) }, mark];
  });
}

/** Draw stacked bars that each span `width` cycles. Any function `choose` is given the number of a bar that is clicked. */
async function drawBars(id, { middles, width }, spans, sets, layout, choose) {
  const traces = sets.map(({ name, colour, counts, unit = "" }) => ({
    ...{ type: "bar", x: middles, y: counts, name: plain(name), width: 0.85 * width, marker: { color: colour } },
    customdata: counts.map((_, bar) => bar),
    hovertext: counts.map((count, bar) => `${spans[bar]}: ${Math.abs(count)}${unit} ${plain(name)}`),
    hoverinfo: "text",
  }));
  const margin = { l: 52, r: 12, t: 10, b: 42 };
  const chart = await draw(byId(id), traces, { height: 260, barmode: "relative", margin, showlegend: false, ...layout });
  showKey(chart, sets.map(({ name, colour }) => ["■", colour, name]));
  if (choose) onChoice(chart, choose);
}

/** Draw the counts of changes as stacked bars. Clicking one lists its stations in the table. */
function drawCounts(id, { middles, width }, spans, sets, layout) {
  return drawBars(id, { middles, width }, spans, sets, layout, (bar) => {
    const within = changes.filter(({ time }) => Math.abs(time - middles[bar]) < width / 2);
    listChosen(`With ${areFaults ? "an" : "a"} ${data.changes.singular}: ${spans[bar]}`, within.map(({ row }) => row));
  });
}

/** Draw the number of breaks over time. */
function drawTimeline() {
  const { spans, rises, falls, unit } = data.timeline;
  const [rose, fell] = wording.directions;
  const sets = [
    { name: rose, colour: palette.red, counts: rises },
    { name: fell, colour: palette.blue, counts: falls },
  ];
  const most = Math.max(...rises.map((count, bar) => count + falls[bar]));
  const yaxis = axis(unit, { range: [0, 1.05 * most], dtick: most < 8 ? 1 : undefined });
  return drawCounts("timeline", data.timeline, spans, sets, { xaxis: scaleAxis(scales.time), yaxis });
}

/** Draw the number of inhomogeneities over time, with rises pointing up and falls down. */
function drawFaultYears() {
  const { unit, bars } = data.network;
  const spans = yearSpans(data.network);
  const most = Math.max(...bars.flatMap(({ counts }) => counts.map(Math.abs)));
  // Falls have negative counts, which the axis labels without their sign.
  const labelalias = Object.fromEntries(Array.from({ length: most * 2 }, (_, n) => [`−${n + 1}`, String(n + 1)]));
  const yaxis = axis(unit, { tickformat: "d", dtick: most < 4 ? 1 : undefined, labelalias });
  return drawCounts("fault-years", data.network, spans, bars, { xaxis: scaleAxis(scales.year), yaxis });
}
