// The charts of homogenisation. figures/faults.py draws the same with Matplotlib.

function beforeAndAfter(raw, homogenised) {
  return [line(raw, "raw", palette.muted, { width: 1.2 }), line(homogenised, "homogenised", palette.blue)];
}

function drawNetworkMean() {
  const [raw, homogenised] = [data.network.raw, data.network.homogenised].map((y) => ({ x: scales.year.values, y }));
  const layout = { height: 270, xaxis: scaleAxis(scales.year), yaxis: axis(wording.panels.network[1]) };
  return draw(byId("network-mean"), beforeAndAfter(raw, homogenised), layout);
}

/** Return a station's annual means and, if it was homogenised, its difference from its neighbours. */
function faultPanels(station, { annual_raw: raw, adjustment, difference }, shapes) {
  if (!raw) return {};
  const xaxis = scaleAxis(scales.year);
  const dotted = (trace) => ({ ...trace, mode: "lines+markers", marker: { size: 3 }, hovertemplate: "%{x}: %{y:.4~g}" });
  if (station.not_homogenised) return { annual: { traces: [dotted(line(raw, "raw, not homogenised", palette.muted))], xaxis } };
  const adjusted = (change) => ({ x: raw.x, y: raw.y.map((y, i) => (y === null ? y : change(y, adjustment.y[i]))) });
  const panels = { annual: { traces: beforeAndAfter(raw, adjusted((y, added) => y + added)).map(dotted), xaxis, shapes } };
  if (difference) {
    const dots = { ...line(difference, "difference", palette.ink), mode: "markers", marker: { size: 4, color: palette.ink } };
    const fault = (y, added) => (wording.by_ratio ? (-100 * added) / (y + added) : -added);
    const steps = line(adjusted(fault), "fitted steps", palette.red, { shape: "hvh" });
    panels.difference = { traces: [dots, steps], xaxis: scaleAxis(scales.year), shapes };
  }
  return panels;
}
