// The axes, lines and settings that all the Plotly charts share.

/** Escape a text for Plotly, which reads some HTML in its labels. */
const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

const hoverName = (position) => plain(`${stations.station[position]}  ${nameOf(position)}`.trim());
const translucent = (colour, opacity) => colour + Math.round(255 * opacity).toString(16).padStart(2, "0");

/** Return the settings of an axis, which `more` may add to or override. */
function axis(title, more = {}) {
  return {
    title: { text: plain(title), standoff: 8, font: { size: 12 } },
    gridcolor: "#edeff2",
    linecolor: palette.muted,
    zeroline: false,
    automargin: true,
    fixedrange: true,
    exponentformat: "power",
    ...more,
  };
}

/** Return the settings of a horizontal axis for a `Scale` of scales.py. */
function scaleAxis(scale) {
  const ticks = { tickvals: scale.ticks, ticktext: scale.labels, tickangle: 0 };
  return axis(scale.title, { range: [...scale.limits], showgrid: false, showline: true, ...ticks });
}

/** Return the least and the greatest of the values that are above zero. */
function positiveRange(values) {
  const positive = values.filter((value) => value > 0);
  return [Math.min, Math.max].map((pick) => positive.reduce((a, b) => pick(a, b), positive[0]));
}

/** Return the settings of the axis of a spectrum. A logarithmic one has fewer ticks if its `values` span many powers of ten. */
function spectrumAxis(values, more = {}) {
  const [least, most] = positiveRange(values);
  const dtick = most > 300 * least ? Math.ceil(Math.log10(most / least) / 6) : "D2";
  const kind = wording.log_spectra ? { type: "log", dtick, tickformat: "~g", minorloglabels: "complete" } : { rangemode: "tozero" };
  return axis(wording.panels.spectrum[1], { ...kind, ...more });
}

/** Return the Plotly trace of a line. */
function line({ x, y }, name, colour, style = {}) {
  const look = { color: colour, width: 1.8, ...style };
  return { x, y, name, mode: "lines", line: look, hovertemplate: "%{y:.3~g}" };
}

/** Return the traces of a cluster's median spectrum, on the band between its quartiles. */
function clusterSpectrumTraces(cluster) {
  const { low, median, high } = data.spectra[cluster];
  const [x, colour] = [scales.frequency.values, clusterColour(cluster)];
  return [...bandTraces(x, low, high, colour), line({ x, y: median }, `cluster ${cluster}`, colour)];
}

/** Return the two traces that shade the band between two lines. With a `name`, it is in the legend. */
function bandTraces(x, low, high, colour, name) {
  const edge = { x, mode: "lines", line: { width: 0 }, hoverinfo: "skip", showlegend: false };
  return [
    { ...edge, y: low },
    { ...edge, y: high, fill: "tonexty", fillcolor: translucent(colour, 0.18), name, showlegend: Boolean(name) },
  ];
}

/** Draw a chart in the element `target`, in the page's style, and return a promise of it. */
function draw(target, traces, layout, { zooms = false } = {}) {
  const look = {
    font: { family: getComputedStyle(document.body).fontFamily, size: 11, color: palette.ink },
    margin: { l: 52, r: 12, t: 26, b: 42 },
    legend: { orientation: "h", x: 1, xanchor: "right", y: 1, yanchor: "bottom" },
    hoverlabel: { bgcolor: "white", bordercolor: palette.faint, font: { color: palette.ink } },
    hovermode: "closest",
  };
  const tools = {
    responsive: true,
    displaylogo: false,
    showTips: false,
    displayModeBar: zooms && "hover",
    modeBarButtons: [["zoom2d", "pan2d", "resetScale2d"]],
  };
  target.style.height = `${layout.height}px`;
  footOf(target);
  return Plotly.newPlot(target, traces, { ...look, ...layout }, tools);
}

/** Return the line under a chart, which holds its key and the buttons that save it. It is made when first needed. */
function footOf(chart) {
  if (chart.nextElementSibling?.matches(".foot")) return chart.nextElementSibling;
  const button = (format) => {
    const ariaLabel = `Save as ${format.toUpperCase()}: ${chartTitle(chart)}`;
    return element("button", { className: `link save-${format}`, ariaLabel, onclick: () => saveChart(chart, format) }, format.toUpperCase());
  };
  const save = element("span", { className: "save" }, "Save ", button("svg"), button("png"));
  chart.after(element("div", { className: "foot" }, element("span", { className: "key" }), save));
  return chart.nextElementSibling;
}

const keys = new WeakMap(); // The entries of each chart's key, each as a mark, its colour and a name.

/** Show a key under a chart. It is plain text, which wraps at widths where Plotly's legend would be cut off. */
function showKey(chart, entries) {
  const entry = ([mark, colour, name]) => element("span", {}, element("b", { style: `color: ${colour}` }, mark), name);
  keys.set(chart, entries);
  footOf(chart).querySelector(".key").replaceChildren(...entries.map(entry));
}

/** Call `choose` with the customdata of any point that is clicked or chosen by keyboard, and show a pointer over such points. */
function onChoice(chart, choose) {
  const chosen = (event) => event.points[0]?.customdata;
  const cursor = (kind) => chart.querySelectorAll(".nsewdrag").forEach((area) => (area.style.cursor = kind));
  chart.on("plotly_hover", (event) => cursor(isBlank(chosen(event)) ? "" : "pointer"));
  chart.on("plotly_unhover", () => cursor(""));
  chart.on("plotly_click", (event) => isBlank(chosen(event)) || choose(chosen(event)));
  chooseByKeys(chart, choose);
}
