// The charts of the checks and of the filling, and the lists in a station's dialog. treatments.py gives their data.
// figures/checks.py and figures/filling.py draw the same charts with Matplotlib.

/** Return the years of each bar of a chart, as text. */
const yearSpans = ({ middles, width }) =>
  middles.map((middle) => (width > 1 ? `${middle - (width - 1) / 2} to ${middle + (width - 1) / 2}` : middle));

/** Draw the number of failures over time, by check. */
function drawFailureYears() {
  const { bars, scale, steps, unit } = data.checks;
  const spans = yearSpans(data.checks);
  const most = Math.max(...spans.map((_, bar) => bars.reduce((sum, { counts }) => sum + counts[bar], 0)));
  const layout = { xaxis: scaleAxis(scale), yaxis: axis(unit, { dtick: most < 8 ? 1 : undefined }) };
  return drawBars("failure-years", data.checks, spans, bars, layout, (bar) => {
    let position = 0;
    listChosen(`With a failure: ${spans[bar]}`, steps[bar].map((step) => (position += step)));
  });
}

/** Draw the shares of the values that are filled and still missing, over time. */
function drawFilledYears() {
  const { bars, scale, unit } = data.filling;
  const shares = bars.map((each) => ({ ...each, unit: "%", counts: each.counts.map((share) => Number(share.toPrecision(3))) }));
  return drawBars("filled-years", data.filling, yearSpans(data.filling), shares, { xaxis: scaleAxis(scale), yaxis: axis(unit) });
}

function drawFilledErrors() {
  const { middles, errors, scale } = data.filling;
  const trace = { ...line({ x: middles, y: errors }, "", palette.blue), mode: "lines+markers", marker: { size: 4 } };
  const margin = { l: 52, r: 12, t: 10, b: 42 };
  const yaxis = axis(wording.units, { rangemode: "tozero" });
  return draw(byId("filled-errors"), [trace], { height: 180, margin, showlegend: false, xaxis: scaleAxis(scale), yaxis });
}

/** Draw a map of the stations, coloured by a percentage on a logarithmic scale. `done` is "removed" or "filled". */
function drawShareMap(id, shares, done) {
  const shown = placed.filter((position) => shares[position] > 0).sort((a, b) => shares[a] - shares[b]);
  const color = shown.map((position) => Math.log10(shares[position]));
  const [cmin, cmax] = [Math.floor(color[0] ?? 0), Math.floor(color.at(-1) ?? 0) + 1].map((power, top) => Math.min(power, 1 + top));
  const tickvals = Array.from({ length: cmax - cmin + 1 }, (_, n) => cmin + n);
  const colorbar = { ...COLOUR_BAR, tickvals, ticktext: tickvals.map((power) => String(Number(`1e${power}`))) };
  const marker = { color, cmin, cmax, colorbar, colorscale: "Viridis", reversescale: true };
  return drawMap(id, [
    mapTrace(placed.filter((position) => isBlank(shares[position])), "set aside", { ...HOLLOW, symbol: "x-thin-open" }),
    mapTrace(placed.filter((position) => shares[position] === 0), `none ${done}`, HOLLOW),
    mapTrace(shown, done, marker, (position) => `${shares[position]}% ${done}`),
  ]);
}

/** Return a link to the station at a position. One that the page does not hold is known by its id, and gets no link. */
function stationLink(position) {
  if (typeof position === "string") return position;
  const link = element("button", { className: "link" }, `${stations.station[position]} ${nameOf(position)}`);
  link.dataset.station = position;
  return link;
}

const datesOf = ({ start, end }) => phrases(start === end ? start : `${start} to ${end}`);
const withUnits = (heading) => (wording.units ? `${heading} (${wording.units})` : heading);
const withMinus = (number) => formatted(number).replace(/^-/, "−");

/**
 * The lists in a station's dialog. Each has its data, its title, the file that has all of it, and its columns as in
 * CHANGE_COLUMNS.
 */
const STATION_LISTS = {
  failures: {
    list: data.checks?.failures,
    title: "Failures of the checks, the largest first",
    file: "flags.csv",
    columns: [
      ["Dates", datesOf, ""],
      ["Check", ({ check }) => check, "name"],
      [withUnits("Value"), ({ value, n_values }) => withMinus(n_values > 1 ? Number(value.toPrecision(3)) : value), "number"],
      ["Expected", ({ expected }) => withMinus(expected), "number"],
      ["Mean of", ({ n_values }) => (n_values > 1 ? `${n_values.toLocaleString("en")} values` : ""), "number minor"],
    ],
  },
  duplicates: {
    list: data.checks?.duplicates,
    title: "Stretches shared with other stations",
    file: "duplicates.csv",
    columns: [
      ["Station", ({ other }) => stationLink(other), "name"],
      ["Dates", datesOf, ""],
      ["Equal values", ({ share }) => `${Number((100 * share).toPrecision(3))}%`, "number minor"],
      ["Apart (km)", ({ km }) => km?.toFixed(1), "number"],
    ],
  },
  references: {
    list: data.references,
    title: "Neighbours that homogenisation used",
    file: "references.csv",
    columns: [
      ["Station", ({ other }) => stationLink(other), "name"],
      ["Apart (km)", ({ km }) => formatted(km), "number"],
      ["Correlation", ({ correlation }) => correlation?.toFixed(3), "number"],
    ],
  },
  update: {
    list: data.update,
    title: "Changes since the earlier results",
    file: "changes.csv",
    columns: [
      ["Change", ({ change }) => change, ""],
      ["Date before", ({ date_before }) => date_before, "date"],
      ["Date now", ({ date_after }) => date_after, "date"],
      [withUnits("By"), ({ difference }) => shiftText(difference), "number"],
    ],
  },
};

/** Return a station's lines of a list, whose columns hold at most `most` lines of each station in turn. */
function linesOf({ counts, most, columns }, position) {
  const first = counts.slice(0, position).reduce((sum, count) => sum + Math.min(count, most), 0);
  return Array.from({ length: Math.min(counts[position], most) }, (_, n) => rowOf(columns, first + n));
}

const MOST_OPEN = 12; // A longer list starts folded, unless the dialog has nothing else to show.

/** Show a station's failures, duplicates, neighbours and changes, as far as it has any. */
function showLists(position, isAlone) {
  const folds = Object.entries(STATION_LISTS).flatMap(([name, { list, title, file, columns }]) => {
    const count = list?.counts[position];
    if (!count) return [];
    const lines = linesOf(list, position);
    const heading = element("summary", {}, `${title}: ${count.toLocaleString("en")}`);
    const fold = element("details", { id: `own-${name}`, open: isAlone || count <= MOST_OPEN }, heading);
    if (name === "failures" && byId("unchecked")) fold.append(element("p", { className: "note" }, byId("unchecked").firstElementChild.textContent));
    fold.append(tableOf(lines, columns));
    if (count > lines.length) fold.append(element("p", { className: "note" }, `And ${(count - lines.length).toLocaleString("en")} more; see ${file}.`));
    return [fold];
  });
  byId("lists").replaceChildren(...folds);
}
