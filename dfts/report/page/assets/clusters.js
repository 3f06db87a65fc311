// The charts on each cluster's card: its spectrum, by season if the results have that, and a small map.

/** Draw each cluster's spectrum in each season, all on one vertical scale so that they can be compared. */
async function drawSeasons() {
  const top = Math.max(...Object.values(data.seasons).flat().flatMap(({ high }) => high));
  for (const [cluster, seasons] of Object.entries(data.seasons)) {
    const traces = seasons.flatMap(({ season, bands: x, low, median, high }, n) => {
      const colour = palette.seasons[n];
      const edge = { x, mode: "lines", line: { width: 0 }, hoverinfo: "skip", showlegend: false };
      const marker = { size: 5, symbol: SYMBOLS[n] };
      return [
        { ...edge, y: low },
        { ...edge, y: high, fill: "tonexty", fillcolor: translucent(colour, 0.18) },
        { ...line({ x, y: median }, season, colour), mode: "lines+markers", marker },
      ];
    });
    await draw(document.querySelector(`[data-spectrum="${cluster}"]`), traces, {
      height: 230,
      margin: { l: 44, r: 10, t: 44, b: 44 },
      legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal", entrywidth: 0.5, entrywidthmode: "fraction" },
      xaxis: axis("Period (days)", { type: "category", showgrid: false, showline: true }),
      yaxis: axis(wording.band_deviation, { range: [0, 1.05 * top] }),
    });
  }
}

/** Draw each cluster's spectrum with that of its most typical station, all on one vertical scale. */
async function drawClusterSpectra() {
  const values = Object.values(data.spectra).flatMap(Object.values).flat();
  const [least, most] = positiveRange(values);
  const range = wording.log_spectra ? [0.9 * least, 1.1 * most].map(Math.log10) : [0, 1.05 * most];
  for (const [cluster, { typical }] of Object.entries(data.spectra)) {
    const example = { x: scales.frequency.values, y: typical };
    const traces = [...clusterSpectrumTraces(cluster), line(example, "most typical", palette.ink, { dash: "dot", width: 1.2 })];
    const [chart, colour] = [document.querySelector(`[data-spectrum="${cluster}"]`), clusterColour(cluster)];
    // The page explains these lines once for all the cards, but a saved chart stands alone.
    keys.set(chart, [["—", colour, "median"], ["■", translucent(colour, 0.3), "middle half"], ["┈", palette.ink, "most typical"]]);
    await draw(chart, traces, {
      height: 190,
      margin: { l: 44, r: 10, t: 10, b: 44 },
      showlegend: false,
      xaxis: scaleAxis(scales.frequency),
      yaxis: spectrumAxis(values, { range: [...range] }),
    });
  }
}

async function drawClusterCards() {
  await (Object.keys(data.seasons).length ? drawSeasons() : drawClusterSpectra());
  await drawSmallMaps();
}
