// The dendrogram, its labels and the distance matrix, as three charts that share their rows.

/** Return two traces for each cluster: its lines, and the triangles that stand for its collapsed branches. */
function branchTraces({ lines, tips, limits }) {
  const byCluster = new Map();
  const traceOf = (cluster) => {
    const colour = clusterColour(cluster);
    const look = { mode: "lines", line: { color: colour, width: 1.5 }, hoverinfo: "skip" };
    if (!byCluster.has(cluster)) {
      const wedges = { ...look, x: [], y: [], fill: "toself", fillcolor: colour, line: { width: 0 } };
      byCluster.set(cluster, { lines: { ...look, x: [], y: [] }, wedges });
    }
    return byCluster.get(cluster);
  };
  for (const { heights, rows, cluster } of lines) {
    traceOf(cluster).lines.x.push(...heights, null);
    traceOf(cluster).lines.y.push(...rows, null);
  }
  tips.forEach(({ size, height, cluster }, row) => {
    if (size === 1) return;
    traceOf(cluster).wedges.x.push(height, limits[1], limits[1], null);
    traceOf(cluster).wedges.y.push(row, row - 0.4, row + 0.4, null);
  });
  return [...byCluster.values()].flatMap(Object.values);
}

/** Return a label, shortened with an ellipsis if it is wider than `room` pixels. */
function fitted(label, fontSize, room) {
  const pen = element("canvas").getContext("2d");
  pen.font = `${fontSize}px ${getComputedStyle(document.body).fontFamily}`;
  const characters = [...label];
  while (characters.length > 1 && pen.measureText(characters.join("")).width > room) characters.splice(-2, 2, "…");
  return characters.join("");
}

/** Return the traces of the tips' cluster numbers and labels. They are bars, so that a whole row can be clicked. */
function tipTraces({ tips }, fontSize, room) {
  const rows = tips.map((_, row) => row);
  const bars = { type: "bar", orientation: "h", xaxis: "x2", y: rows, customdata: rows, width: 0.94 };
  const hovertext = tips.map(({ label, cluster }) => plain(cluster ? `${label}, cluster ${cluster}` : label));
  const inside = { textposition: "inside", constraintext: "none", textangle: 0 };
  const numbers = {
    x: rows.map(() => 0.08),
    text: tips.map((tip) => String(tip.cluster || "")),
    insidetextanchor: "middle",
    textfont: { size: fontSize, color: "white" },
    marker: { color: tips.map((tip) => clusterColour(tip.cluster)), line: { width: 0 } },
  };
  const labels = {
    x: rows.map(() => 0.92),
    text: tips.map((tip) => plain(fitted(tip.label, fontSize, 0.92 * room - 6))),
    insidetextanchor: "start",
    textfont: { size: fontSize, color: palette.ink },
    marker: { color: tips.map((tip) => translucent(clusterColour(tip.cluster), 0.1)), line: { width: 0 } },
  };
  return [numbers, labels].map((own) => ({ ...bars, ...inside, ...own, hovertext, hoverinfo: "none" }));
}

/** Return the heat map of the distances between the tips. */
function matrixTrace({ tips, distances }, height) {
  const labels = tips.map((tip) => plain(tip.label));
  return {
    type: "heatmap",
    xaxis: "x3",
    z: distances,
    text: labels.map((down) => labels.map((across) => `${down}<br>${across}`)),
    hovertemplate: "%{text}<br>R = %{z}<extra></extra>",
    colorscale: "Cividis",
    zmin: 0,
    zmax: Math.max(...distances.map((row) => Math.max(...row))) || 1,
    colorbar: {
      title: { text: "Distance R", side: "right" },
      ...{ thickness: 12, outlinewidth: 0, x: 1, y: 1, yanchor: "top", ypad: 0 },
      ...{ lenmode: "pixels", len: Math.min(220, height) },
    },
  };
}

async function drawTree() {
  const { tree } = data;
  const count = tree.tips.length;
  const rowHeight = Math.max(12, Math.min(36, 560 / count));
  const fontSize = Math.min(12, rowHeight - 2);
  const hasLongLabels = Math.max(...tree.tips.map((tip) => tip.label.length)) > 24;
  const [treeEnd, labelsEnd] = isNarrow() ? [hasLongLabels ? 0.25 : 0.38, 1] : [0.26, hasLongLabels ? 0.58 : 0.44];
  const room = (labelsEnd - treeEnd) * (byId("tree-chart").clientWidth - (isNarrow() ? 12 : 82));
  const traces = [...branchTraces(tree), ...tipTraces(tree, fontSize, room)];
  if (!isNarrow()) traces.push(matrixTrace(tree, count * rowHeight));
  const bare = { visible: false, fixedrange: true };
  const chart = await draw(byId("tree-chart"), traces, {
    height: count * rowHeight + 52,
    margin: { l: 12, r: isNarrow() ? 0 : 70, t: 4, b: 48 },
    showlegend: false,
    barmode: "stack",
    annotations: [{ text: plain(tree.axis), xref: "paper", x: 0, yref: "paper", y: 0, yanchor: "top", yshift: -22, showarrow: false }],
    xaxis: axis("", { domain: [0, treeEnd], range: tree.limits, showline: true, showgrid: false, nticks: 5, tickangle: 0 }),
    xaxis2: { ...bare, domain: [treeEnd, labelsEnd], range: [0, 1] },
    xaxis3: { ...bare, domain: [Math.min(labelsEnd + 0.004, 0.99), 1] },
    yaxis: { ...bare, range: [count - 0.5, -0.5] },
  });
  onChoice(chart, (row) => {
    const tip = tree.tips[row];
    if (tip.size === 1) openStation(tip.stations[0]);
    else listChosen("A branch of the tree", tip.stations);
  });
}
