// Lets the keyboard choose a chart's bars, markers and branches. Each chart is one stop of the Tab key.

const KEYS_HINT = "Arrow keys move, and Enter chooses.";
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

/** Return the text of a label that was escaped for Plotly. */
const unescaped = (label) => label.replaceAll("<br>", ": ").replaceAll("&lt;", "<").replaceAll("&gt;", ">").replaceAll("&amp;", "&");

/**
 * Return what can be chosen in a chart's present view, from left to right and then downwards. Each mark has its
 * `choice`, its place in pixels and its `labels`. A stack of bars is one mark, which stands at its foot.
 */
function marksOf(chart) {
  const marks = new Map();
  for (const trace of chart.data.filter(({ customdata, hoverinfo }) => customdata && hoverinfo !== "skip")) {
    // Plotly has no public way from a value to its pixel.
    const axes = [chart._fullLayout[trace.xaxis?.replace("x", "xaxis") ?? "xaxis"], chart._fullLayout.yaxis];
    const isColumn = trace.type === "bar" && trace.orientation !== "h";
    trace.customdata.forEach((choice, n) => {
      const pixels = [axes[0].c2p(trace.x[n]), axes[1].c2p(isColumn ? 0 : trace.y[n])];
      const isInView = pixels.every((pixel, side) => pixel >= -1 && pixel <= axes[side]._length + 1);
      if (!isInView || (isColumn && !trace.y[n])) return;
      const [x, y] = pixels.map((pixel, side) => pixel + axes[side]._offset);
      if (!marks.has(choice)) marks.set(choice, { choice, x, y, labels: new Set() });
      marks.get(choice).labels.add((trace.hovertext ?? trace.text)[n]);
    });
  }
  return [...marks.values()].sort((a, b) => a.x - b.x || a.y - b.y);
}

/** Return the mark that a key leads to from another, or undefined if that key does not move. */
function markAfter(key, from, marks) {
  // The arrows may pass over a station that hides another, so these keys go through every mark in turn.
  const place = { Home: 0, End: marks.length - 1, PageUp: marks.indexOf(from) - 1, PageDown: marks.indexOf(from) + 1 }[key];
  if (place !== undefined) return marks[place] ?? from;
  if (!ARROWS[key]) return undefined;
  const [right, down] = ARROWS[key];
  const cost = ({ x, y }) => {
    const [ahead, aside] = [right * (x - from.x) + down * (y - from.y), down * (x - from.x) + right * (y - from.y)];
    return ahead > 0 ? ahead + 2 * Math.abs(aside) : Infinity;
  };
  return marks.reduce((best, mark) => (cost(mark) < cost(best) ? mark : best), from);
}

/** Give a chart a cursor that the keys move from mark to mark. Enter or Space calls `choose` with its customdata. */
function chooseByKeys(chart, choose) {
  const label = element("span", { role: "status" });
  const cursor = element("div", { className: "cursor" }, label);
  let chosen;
  const present = (marks) => marks.find(({ choice }) => choice === chosen) ?? marks[0];
  const moveTo = (mark, hint = "") => {
    cursor.hidden = !mark;
    if (!mark) return;
    chosen = mark.choice;
    label.textContent = [...mark.labels, hint].map(unescaped).join("\n").trim();
    Object.assign(cursor.style, { left: `${mark.x}px`, top: `${mark.y}px` });
    label.style.translate = `${(-100 * mark.x) / chart.clientWidth}%`; // This keeps it within the chart.
    if (chart.matches(":focus-visible")) cursor.scrollIntoView({ block: "nearest" });
  };
  chart.querySelector(":scope > .cursor")?.remove();
  chart.append(cursor);
  Object.assign(chart, { tabIndex: 0, role: "application", ariaLabel: `${chartTitle(chart)}. ${KEYS_HINT}` });
  chart.onfocus = () => moveTo(present(marksOf(chart)), KEYS_HINT);
  chart.onkeydown = (event) => {
    if (event.target !== chart || event.altKey || event.ctrlKey || event.metaKey) return;
    const marks = marksOf(chart);
    const [from, chooses] = [present(marks), event.key === "Enter" || event.key === " "];
    const mark = from && (chooses ? from : markAfter(event.key, from, marks));
    if (!mark) return;
    event.preventDefault();
    moveTo(mark);
    if (chooses) choose(mark.choice);
  };
}
