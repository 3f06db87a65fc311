// The dialog with one station's results. figures/station.py draws the same panels with Matplotlib.

/** Return a template of wording.py filled in from a row, or null if any column that it names is blank. */
function filled(template, row) {
  const names = [...template.matchAll(/\{(\w+)\}/g)].map((match) => match[1]);
  if (names.some((name) => isBlank(row[name]))) return null;
  return template.replace(/\{(\w+)\}/g, (_, name) => formatted(row[name]));
}

function showFacts(station) {
  const groups = Object.entries(wording.facts).flatMap(([heading, facts]) => {
    const known = facts.map(([label, template]) => [label, filled(template, station)]).filter(([, text]) => text);
    const entries = known.flatMap(([label, text]) => [element("dt", {}, label), element("dd", {}, /\d/.test(text) ? phrases(text) : text)]);
    return known.length ? [element("h3", {}, heading), element("dl", {}, ...entries)] : [];
  });
  byId("facts").replaceChildren(...groups);
}

/** Show the table of a station's changes, or a sentence that says why it has none. */
function showDates(position) {
  const { singular, plural, question, searched } = data.changes;
  const own = changesOf(position);
  const isInDoubt = !areFaults && stations.verdict[position] === wording.in_doubt;
  const notFound = isInDoubt ? `A ${singular} is in doubt: its p-value is small, but not its q-value.` : `No ${singular} was found.`;
  const none = searched[position] ? notFound : `Not searched for ${plural}: ${stations.not_homogenised?.[position] || stations.set_aside[position]}.`;
  const names = Object.keys(CHANGE_COLUMNS).filter((name) => name !== "station");
  byId("station-question").textContent = question;
  byId("dates").replaceChildren(own.length ? changeTable(own, names) : element("p", {}, none));
}

/** Return the traces of a series over time. A value between two gaps has no line, so it gets a dot. */
function overTime(series, name) {
  const dated = { text: series.x.map(dateOfCycle), hovertemplate: "%{text}: %{y:.4~g}<extra></extra>" };
  const width = series.x.length > 500 ? 0.7 : 1.4;
  const alone = (y, i) => y !== null && isBlank(series.y[i - 1]) && isBlank(series.y[i + 1]);
  const dots = { mode: "markers", marker: { size: 3, color: palette.ink }, showlegend: false };
  return [
    { ...line(series, name, palette.ink, { width }), ...dated, showlegend: false },
    { x: series.x, y: series.y.map((y, i) => (alone(y, i) ? y : null)), ...dated, ...dots },
  ];
}

/** Return a list with the trace of a change's shift in each season, or an empty list if it has none. */
function seasonTrace(change) {
  const spans = wording.seasons.filter(([season]) => !isBlank(change[`shift_${season}`]));
  const x = spans.flatMap(([, from, to]) => [from, to, null]);
  const y = spans.flatMap(([season]) => [change[`shift_${season}`], change[`shift_${season}`], null]);
  return spans.length ? [line({ x, y }, "by season", palette.red, { width: 2.5 })] : [];
}

/** Return the traces and layout of each panel that a station has data for. `own` are its changes. */
function stationPanels(station, series, own) {
  const { mean_before: before, break_function: shift, level, cusum, trace, trace_low: low, trace_high: high } = series;
  const panels = faultPanels(station, series, changeMarks(own));
  if (level) panels.level = { traces: overTime(level, "mean"), xaxis: scaleAxis(scales.time), shapes: changeMarks(own) };
  if (cusum) panels.cusum = { traces: overTime(cusum, "CUSUM"), xaxis: scaleAxis(scales.time), shapes: changeMarks(own) };
  if (before && shift && own[0]?.has_curves) {
    const after = { x: before.x, y: before.y.map((value, i) => value + shift.y[i]) };
    const curves = [line(before, `to ${own[0].date}`, palette.blue), line(after, "after", palette.red)];
    panels.curves = { traces: curves, xaxis: scaleAxis(scales.phase) };
    const traces = [{ ...line(shift, "shift", palette.ink), showlegend: false }, ...seasonTrace(own[0])];
    const yaxis = axis(wording.panels.shift[1], { rangemode: "tozero", zeroline: true, zerolinecolor: palette.muted });
    panels.shift = { traces, xaxis: scaleAxis(scales.phase), yaxis };
  }
  if (trace) {
    const others = station.cluster in data.spectra ? clusterSpectrumTraces(station.cluster) : [];
    const traces = [...others, ...(low && high ? bandTraces(low.x, low.y, high.y, palette.muted, "95% band") : []), line(trace, "this station", palette.ink)];
    panels.spectrum = { traces, xaxis: scaleAxis(scales.frequency), yaxis: spectrumAxis(traces.flatMap(({ y }) => y)) };
  }
  return panels;
}

/** Return where a station is, such as "41.250°N, 73.100°W", and what its values are. */
function placeText(position) {
  const [latitude, longitude] = [data.exact.latitude[position], data.exact.longitude[position]];
  const degrees = (value, [negative, positive]) => `${Math.abs(value).toFixed(3)}°${value < 0 ? negative : positive}`;
  const isPlaced = !isBlank(longitude) && !isBlank(latitude) && Math.abs(latitude) <= 90;
  const place = isPlaced ? `${degrees(latitude, "SN")}, ${degrees(longitude > 180 ? longitude - 360 : longitude, "WE")}` : "No position";
  return wording.units ? `${place} · values in ${wording.units}` : place;
}

/** Return the key to the marks that `changeMarks` has made. */
function marksKey(shapes) {
  const band = ["■", translucent(palette.red, 0.25), `its ${CHANGE_COLUMNS.interval[0]}`];
  return [["┊", palette.red, data.changes.singular], ...(shapes.some(({ type }) => type === "rect") ? [band] : [])];
}

let shownStation = null; // The position of the station whose dialog is open.

/** Open a station's dialog, as a new step in the history. */
function openStation(position) {
  const shown = showStation(position);
  remember();
  return shown;
}

function closeStation() {
  shownStation = null;
  byId("station").close();
}

async function showStation(position) {
  shownStation = position;
  const series = await seriesOf(position);
  if (shownStation !== position) return; // The reader went on while the series were unpacked.
  const station = rowOf(stations, position);
  byId("station-title").replaceChildren(station.station, " ", element("span", {}, nameOf(position)));
  byId("station-place").textContent = placeText(position);
  showFacts(station);
  if (data.changes) showDates(position);
  for (const chart of byId("station").querySelectorAll(".js-plotly-plot")) Plotly.purge(chart);
  for (const id of ["record", "evidence", "panels"]) byId(id).replaceChildren();
  if (!byId("station").open) byId("station").showModal();
  byId("station").scrollTop = 0;
  byId("station-title").focus();

  // Every panel takes its place before any is drawn, so that each knows its width.
  const drawings = Object.entries(stationPanels(station, series, changesOf(position))).map(([name, panel]) => {
    const [heading, units] = wording.panels[name];
    const title = name === "level" && station.annual_cycle ? heading + wording.deseasoned : heading;
    const { traces, ...layout } = panel;
    const area = { annual: "record", level: "record", difference: "evidence" }[name] ?? "panels";
    const height = area === "record" ? (isNarrow() ? 280 : 360) : 225;
    const chart = element("div", { id: `panel-${name}`, style: `height: ${height}px` });
    byId(area).append(element("figure", {}, element("h3", {}, title), chart));
    if (layout.shapes?.length) showKey(chart, marksKey(layout.shapes));
    return () => draw(chart, traces, { height, showlegend: true, yaxis: axis(units), ...layout });
  });
  showLists(position, drawings.length === 0);
  await Promise.all([showClimate(position), ...drawings.map((drawing) => drawing())]);
}
