// The maps of the stations. figures/archive.py draws the same with Matplotlib.

const BACKDROP = 1500; // A small map shows at most this many stations, and this many members of its cluster.
const SYMBOLS = ["circle", "square", "triangle-up", "diamond", "triangle-down"];
const GLYPHS = { circle: "●", square: "■", "triangle-up": "▲", diamond: "◆", "triangle-down": "▼", "circle-open": "○", "x-thin-open": "×" };
/** The positions of the stations that have coordinates. */
const placed = data.map ? everyStation.filter((position) => data.map.x[position] !== null) : [];

const markerSize = () => Math.max(2.5, (isNarrow() ? 0.65 : 1) * Math.min(11, 160 / Math.sqrt(placed.length)));

/** Return the trace of some stations' markers. `describe` gives the text that a station shows on hover. */
function mapTrace(positions, name, marker, describe = () => name) {
  return {
    name,
    mode: "markers",
    x: positions.map((position) => data.map.x[position]),
    y: positions.map((position) => data.map.y[position]),
    customdata: positions,
    text: positions.map((position) => `${hoverName(position)}<br>${describe(position)}`),
    hoverinfo: "text",
    marker: { size: markerSize(), ...marker },
  };
}

/** Return the layout of a map that is true to scale and fits within this many pixels, with its land and water. */
function mapLayout(mostWide, mostHigh, margin, axes) {
  const { x_limits, y_limits, aspect, shape, land } = data.map;
  const high = Math.min(mostHigh, shape * (mostWide - margin.l - margin.r));
  const spare = (mostWide - margin.l - margin.r - high / shape) / 2;
  const within = ([low, top]) => ({ ...axes, range: [low, top], minallowed: low, maxallowed: top });
  const shore = { color: palette.shore, width: 0.6 };
  return {
    height: high + margin.t + margin.b,
    margin: { ...margin, l: margin.l + spare, r: margin.r + spare, autoexpand: false },
    plot_bgcolor: land === null ? palette.land : palette.water,
    shapes: land ? [{ type: "path", path: land, fillrule: "nonzero", fillcolor: palette.land, line: shore, layer: "below" }] : [],
    xaxis: within(x_limits),
    yaxis: { ...within(y_limits), scaleanchor: "x", scaleratio: aspect },
  };
}

/** Return about `most` ticks at round degrees, with labels such as 75°W, also beyond the date line. */
function degreeTicks([low, high], [negative, positive], most) {
  const step = [0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 30, 60].find((each) => (high - low) / each <= most) ?? 90;
  const tickvals = [];
  for (let n = Math.ceil(low / step); n * step <= high; n++) tickvals.push(n * step);
  const ticktext = tickvals.map((value) => {
    const degrees = Number((value - 360 * Math.round(value / 360)).toFixed(2));
    return `${Math.abs(degrees)}°${degrees % 180 ? (degrees < 0 ? negative : positive) : ""}`;
  });
  return { tickvals, ticktext };
}

/** Scale a map's view about its middle, and move it by shares of its width and height. It stays within the whole map. */
function moveMap(chart, scale, east = 0, north = 0) {
  const moved = ([low, high], [least, most], by) => {
    const span = Math.min(scale * (high - low), most - least);
    const start = Math.max(least, Math.min(most - span, (low + high - span) / 2 + by * span));
    return [start, start + span];
  };
  return Plotly.relayout(chart, {
    "xaxis.range": moved(chart.layout.xaxis.range, data.map.x_limits, east),
    "yaxis.range": moved(chart.layout.yaxis.range, data.map.y_limits, north),
  });
}

/** Each button under a map: its sign, its name, and its arguments to `moveMap`. */
const MAP_MOVES = [
  ["+", "Zoom in", 0.5],
  ["−", "Zoom out", 2],
  ["←", "Move west", 1, -0.4],
  ["→", "Move east", 1, 0.4],
  ["↑", "Move north", 1, 0, 0.4],
  ["↓", "Move south", 1, 0, -0.4],
];

/** Put buttons under a map that zoom and move it, since neither a keyboard nor a finger can drag on it. */
function showMapButtons(chart) {
  const button = ([sign, name, ...move]) => element("button", { ariaLabel: name, title: name, onclick: () => moveMap(chart, ...move) }, sign);
  const foot = footOf(chart);
  if (!foot.querySelector(".moves")) foot.lastChild.before(element("span", { className: "moves" }, ...MAP_MOVES.map(button)));
}

/** Draw a large map with its key, on which a click opens a station. */
async function drawMap(id, traces) {
  const zooms = matchMedia("(hover: hover)").matches; // On a touch screen, dragging should scroll the page.
  const shown = traces.filter((trace) => trace.x.length);
  const frame = { fixedrange: !zooms, showgrid: false, zeroline: false, showline: true, mirror: true, linecolor: palette.shore };
  const margin = { l: 46, r: 14, t: shown.some(({ marker }) => marker.colorbar) ? 38 : 8, b: 26 };
  const layout = mapLayout(byId(id).clientWidth, 470, margin, { ...frame, ticks: "outside", ticklen: 3, tickcolor: palette.shore });
  const ticked = ({ xaxis, yaxis }) => ({
    xaxis: { ...xaxis, ...degreeTicks(xaxis.range, "WE", isNarrow() ? 5 : 7), tickangle: 0 },
    yaxis: { ...yaxis, ...degreeTicks(yaxis.range, "SN", Math.max(3, layout.height / 70)) },
  });
  const chart = await draw(byId(id), shown, { ...layout, ...ticked(layout), showlegend: false }, { zooms });
  chart.on("plotly_relayout", () => Plotly.react(chart, chart.data, { ...chart.layout, ...ticked(chart.layout) }));
  const keyed = shown.length > 13 ? [] : shown.filter(({ marker }) => marker.symbol);
  showKey(chart, keyed.map(({ name, marker }) => [GLYPHS[marker.symbol], marker.colorscale ? palette.muted : marker.color, name]));
  showMapButtons(chart);
  onChoice(chart, openStation);
}

const COLOUR_BAR = { orientation: "h", thickness: 9, outlinewidth: 0, xpad: 20, ypad: 0, y: 1, yref: "container", yanchor: "top", tickangle: 0 };
const HOLLOW = { symbol: "circle-open", color: placed.length > 1000 ? palette.faint : palette.mixed };

function drawClusterMap() {
  const members = new Map();
  for (const position of placed) {
    const cluster = stations.cluster?.[position] ?? 0;
    if (!members.has(cluster)) members.set(cluster, []);
    members.get(cluster).push(position);
  }
  const traces = [...members].sort(([a], [b]) => a - b).map(([cluster, positions]) => {
    if (!cluster) return mapTrace(positions, stations.cluster ? "no cluster" : "station", HOLLOW);
    const marker = { color: clusterColour(cluster), symbol: SYMBOLS[(cluster - 1) % SYMBOLS.length] };
    return mapTrace(positions, `cluster ${cluster}`, marker);
  });
  return drawMap("cluster-map", traces);
}

/** Draw a map of the stations, coloured by the date of their largest change. */
function drawChangeMap() {
  const { singular, plural, searched, scale } = data.changes;
  const changed = placed.filter((position) => changesOf(position).length);
  const others = placed.filter((position) => !changesOf(position).length);
  const marker = {
    color: changed.map((position) => largestChangeOf(position).time),
    ...{ colorscale: "Viridis", cmin: scale.limits[0], cmax: scale.limits[1] },
    colorbar: { ...COLOUR_BAR, tickvals: scale.ticks, ticktext: scale.labels },
  };
  const describe = (position) => {
    const [count, largest] = [changesOf(position).length, largestChangeOf(position)];
    return `${count > 1 ? `${count} ${plural}; the largest` : singular}: ${dateOf(largest)}, shift ${shiftText(largest.mean_shift)}`;
  };
  return drawMap("change-map", [
    mapTrace(others.filter((position) => !searched[position]), "set aside", { ...HOLLOW, symbol: "x-thin-open" }),
    mapTrace(others.filter((position) => searched[position]), `no ${singular} found`, HOLLOW),
    mapTrace(changed, singular, marker, describe),
  ]);
}

/** Draw the map on each cluster's card, with a star on its most typical station. */
async function drawSmallMaps() {
  const thinned = (positions) => positions.filter((_, n) => n % Math.ceil(positions.length / BACKDROP) === 0);
  for (const target of document.querySelectorAll("[data-map]")) {
    const [cluster, typical] = [target.dataset.map, target.dataset.typical].map(Number);
    const size = Math.max(2, Math.min(8, 70 / Math.sqrt(Math.min(placed.length, BACKDROP))));
    const members = placed.filter((position) => stations.cluster[position] === cluster);
    const traces = [
      { ...mapTrace(thinned(placed), "", { color: palette.faint, size }), hoverinfo: "skip" },
      mapTrace(thinned(members), `cluster ${cluster}`, { color: clusterColour(cluster), size }),
      mapTrace([typical], "the most typical", { color: palette.ink, symbol: "star", size: 11 }),
    ];
    const layout = mapLayout(target.clientWidth, 170, { l: 0, r: 0, t: 4, b: 8 }, { visible: false, fixedrange: true });
    const chart = await draw(target, traces, { ...layout, showlegend: false });
    keys.set(chart, [["●", clusterColour(cluster), `cluster ${cluster}`], ["●", palette.faint, "others"], ["★", palette.ink, "most typical"]]);
    onChoice(chart, openStation);
  }
}
