// Normals and trends: the region's series, the map, and a station's own. figures/climate.py draws the same with Matplotlib.

const PERIODS = { annual: "Year", djf: "Dec–Feb", mam: "Mar–May", jja: "Jun–Aug", son: "Sep–Nov" };
const MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];
const PER_CENTURY = wording.units ? `${wording.units} a century` : "per century";

const intervalText = ({ trend_low, trend_high }) => `${shiftText(trend_low)} to ${shiftText(trend_high)}`;
const trendText = (own) => `${shiftText(own.trend)} ${PER_CENTURY} (${intervalText(own)})`;
const trendOf = (position, season) => rowOf(data.trends.seasons[season], position);

/** Return the table of the trends that `trendIn` gives for the year and for each season. */
function trendTable(trendIn) {
  const rows = Object.entries(PERIODS).map(([season, period]) => ({ period, ...trendIn(season) }));
  const ifAny = (text) => (own) => (isBlank(own.trend) ? "" : text(own));
  return tableOf(rows, [
    ["Period", ({ period }) => period, "date"],
    [`Trend (${PER_CENTURY})`, ({ trend }) => shiftText(trend) || "too few years", "number"],
    ["95% interval", ifAny((own) => phrases(intervalText(own))), ""],
    ["Over", ifAny(({ first, last }) => `${first}–${last}`), "date"],
    ["Years", ({ n_years }) => (n_years > 0 ? String(n_years) : ""), "number"],
  ]);
}

/** Return the region's series and trend in a season, with the years that have a value. */
function regionIn(season) {
  const own = data.region.seasons[season];
  const years = data.region.years.filter((_, n) => own.anomaly[n] !== null);
  return { ...own, years, n_years: years.length };
}

/** Draw the region's series about its baseline, with its trend and that line's band. */
function drawRegion(season) {
  const [{ years: x, baseline: [start, end] }, own] = [data.region, regionIn(season)];
  const inBaseline = own.years.filter((year) => year >= start && year <= end).length;
  const counted = inBaseline > end - start ? "" : `, of which it has ${inBaseline} of ${end - start + 1} years`;
  const level = inBaseline ? `The series is less its mean over ${start}–${end}${counted}.` : `It has no value in the baseline, ${start}–${end}, so it cannot be drawn.`;
  byId("region-note").textContent = [(own.n_years || !isBlank(own.trend)) && level, isBlank(own.trend) && "It has too few years for a trend."].filter(Boolean).join(" ");

  const text = own.n_stations.map((count) => `${count} station${count === 1 ? "" : "s"}`);
  const hover = { text, hovertemplate: "%{x}: %{y:.3~g}, from %{text}<extra></extra>" };
  const traces = [
    ...bandTraces(x, own.fit_low, own.fit_high, palette.red),
    { ...line({ x, y: own.anomaly }, "region", palette.ink, { width: 1.1 }), mode: "lines+markers", marker: { size: 3 }, ...hover },
    { ...line({ x, y: own.fit }, "trend", palette.red), hoverinfo: "skip", hovertemplate: "" },
  ];
  const shade = translucent(palette.faint, 0.5);
  const baseline = { type: "rect", x0: start - 0.5, x1: end + 0.5, yref: "paper", y0: 0, y1: 1, fillcolor: shade, line: { width: 0 }, layer: "below" };
  const fitted = isBlank(own.trend) || !inBaseline ? [] : [["—", palette.red, `trend, ${trendText(own)}`], ["■", translucent(palette.red, 0.3), "its 95% band"]];
  showKey(byId("region-series"), [...fitted, ["■", palette.faint, `baseline, ${start}–${end}`]]);
  return draw(byId("region-series"), traces, {
    height: 280,
    margin: { l: 52, r: 16, t: 10, b: 42 },
    showlegend: false,
    shapes: [baseline],
    xaxis: axis("Year", { range: [x[0] - 0.5, x.at(-1) + 0.5], tickformat: "d", showgrid: false, showline: true }),
    yaxis: axis(withUnits("Anomaly"), { zeroline: true, zerolinecolor: palette.muted }),
  });
}

/** Draw a map of the stations' trends. One whose interval excludes zero is a triangle, which points its way. */
function drawTrendMap(season) {
  const { trend, trend_low: low, trend_high: high } = data.trends.seasons[season];
  const sizes = placed.filter((p) => trend[p] !== null).map((p) => Math.abs(trend[p])).sort((a, b) => a - b);
  const limit = Number((sizes[Math.floor(0.95 * sizes.length)] || 1).toPrecision(2));
  const [falling, rising] = data.trends.statistic === "total" ? ["#8c510a", "#01665e"] : ["#2166ac", "#b2182b"];
  const colorbar = { ...COLOUR_BAR, xpad: 28, tickvals: [-limit, 0, limit], ticktext: [`≤ −${limit}`, "0", `≥ +${limit}`] };
  const colours = { colorscale: [[0, falling], [0.5, "#f7f7f7"], [1, rising]], cmin: -limit, cmax: limit, line: { color: palette.muted, width: 0.6 } };
  const describe = (position) => {
    const own = trendOf(position, season);
    return `${plain(trendText(own))}, ${own.first}–${own.last}`;
  };
  const kinds = [
    ["95% interval includes 0", "circle", 0.7, (p) => trend[p] !== null && low[p] <= 0 && high[p] >= 0],
    ["interval above 0", "triangle-up", 1.25, (p) => low[p] > 0],
    ["interval below 0", "triangle-down", 1.25, (p) => high[p] < 0],
  ];
  const traces = kinds.map(([name, symbol, scale, isOfKind]) => {
    const own = placed.filter(isOfKind);
    return mapTrace(own, name, { ...colours, symbol, size: scale * markerSize(), color: own.map((p) => trend[p]) }, describe);
  });
  Object.assign(traces.find(({ x }) => x.length)?.marker ?? {}, { colorbar });
  const without = mapTrace(placed.filter((p) => trend[p] === null), "too few years", { ...HOLLOW, symbol: "x-thin-open" });
  return drawMap("trend-map", [without, ...traces]);
}

/** Draw the charts of the trends, for the year or the season that is chosen in their menu. */
async function drawTrends() {
  const menu = byId("season");
  if (!menu.length) menu.append(...Object.entries(PERIODS).map(([value, period]) => element("option", { value }, period)));
  menu.onchange = drawTrends;
  const season = menu.value;
  const name = `${season === "annual" ? season : PERIODS[season]} ${data.trends.statistic}s`;
  for (const words of document.querySelectorAll("#climate .season")) words.textContent = name;
  for (const foot of document.querySelectorAll("#climate .foot")) foot.remove(); // Its buttons name the season.
  byId("region-trends")?.replaceChildren(trendTable(regionIn));
  await Promise.all([data.region && drawRegion(season), data.map && drawTrendMap(season)]);
}

/** Show a station's trends and normals in its dialog, and return a promise of their chart. */
function showClimate(position) {
  const parts = [];
  if (data.trends) {
    const heading = element("h3", {}, `Trends of the annual and seasonal ${data.trends.statistic}s`);
    parts.push(element("figure", { id: "own-trends" }, heading, trendTable((season) => trendOf(position, season))));
  }
  const normals = data.normals?.months.map((month) => month[position]);
  const chart = normals?.some((normal) => normal !== null) && element("div", { id: "panel-normals" });
  if (normals) {
    const { baseline, statistic, decimals } = data.normals;
    const cell = (name, n) => element("div", {}, element("dt", {}, name), element("dd", {}, withMinus(normals[n]?.toFixed(decimals) ?? "none")));
    const shown = chart ? [chart, element("dl", { className: "months" }, ...[...MONTHS, "Year"].map(cell))] : [element("p", {}, "It has no normals.")];
    parts.push(element("figure", { id: "own-normals" }, element("h3", {}, withUnits(`Normals of ${baseline}, monthly ${statistic}s`)), ...shown));
  }
  byId("own-tables").replaceChildren(...parts);
  if (!chart) return;
  const look = data.normals.statistic === "total" ? { type: "bar" } : { mode: "lines+markers" };
  const trace = { x: MONTHS, y: normals.slice(0, 12), ...look, marker: { color: palette.blue }, hovertemplate: "%{x}: %{y}<extra></extra>" };
  const xaxis = axis("", { type: "category", range: [-0.5, 11.5], tickvals: MONTHS, ticktext: MONTHS.map((name) => name[0]), tickangle: 0, showgrid: false, showline: true });
  return draw(chart, [trace], { height: 170, margin: { l: 52, r: 12, t: 10, b: 24 }, xaxis, yaxis: axis(wording.units) });
}
