// Saves the table as CSV and the charts as SVG or PNG, and makes the charts fit a printed page.

function download(name, blob) {
  const link = element("a", { href: URL.createObjectURL(blob), download: name });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

/** Return a CSV cell. Text that a spreadsheet would run gets an apostrophe, as from `guarded` in store/tables.py. */
function csvCell(value) {
  if (typeof value !== "string") return String(value ?? "");
  const text = /^'*\s*[=+\-@\t\r]/.test(value) && !/^-\d+(\.\d+)?$/.test(value) ? `'${value}` : value;
  return /[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

/** Download every row that passes the filter and the search, in the table's order, with unrounded numbers. */
function saveTable() {
  const names = Object.keys(downloaded);
  const rows = [names, ...table.matching.map((position) => names.map((name) => downloaded[name][position]))];
  download("stations.csv", new Blob(rows.map((row) => `${row.map(csvCell).join(",")}\r\n`), { type: "text/csv" }));
}

function svgElement(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

/** Return a chart's title, which is the heading above it, with the station's name if it is one station's. */
function chartTitle(chart) {
  const heading = chart.closest("figure, article, section").querySelector("h3, h2");
  const own = chart.closest("article") ? `${heading.firstChild.data}: ${chart.dataset.map ? "stations" : "spectrum"}` : heading.textContent;
  const title = chart.closest("dialog") ? `${byId("station-title").textContent}: ${own}` : own;
  return title.replace(/\s+/g, " ").replaceAll(" :", ":").trim();
}

/** Return a chart as one SVG element, under its title and that of the page, and above its key. */
async function chartPicture(chart) {
  const [width, height, margin] = [chart.clientWidth, chart.clientHeight, 10];
  const family = getComputedStyle(document.body).fontFamily;
  const pen = element("canvas").getContext("2d");
  const parts = [];
  let y = margin / 2;
  /** Write words, each with its colour, in as many lines as they need. */
  const write = (words, size, weight) => {
    pen.font = `${weight} ${size}px ${family}`;
    let x = Infinity;
    for (const pieces of words) {
      const wide = pen.measureText(pieces.map(([text]) => text).join("")).width;
      if (x + wide > width - margin) {
        [x, y] = [margin, y + 1.4 * size];
        parts.push(svgElement("text", { x, y, "font-size": size, "font-weight": weight }));
      }
      parts.at(-1).append(...pieces.map(([text, fill]) => svgElement("tspan", { fill }, text)));
      x += wide;
    }
  };
  const wordsOf = (text, colour) => text.split(/\s+/).map((word) => [[`${word} `, colour]]);

  write(wordsOf(chartTitle(chart), palette.ink), 14, 700);
  write(wordsOf(document.querySelector("h1").textContent, palette.muted), 11, 400);
  const url = await Plotly.toImage(chart, { format: "svg", width, height });
  const drawing = new DOMParser().parseFromString(decodeURIComponent(url.slice(url.indexOf(",") + 1)), "image/svg+xml");
  parts.push(svgElement("g", { transform: `translate(0 ${y + margin})` }, drawing.documentElement));
  y += margin + height;
  write((keys.get(chart) ?? []).map(([mark, colour, name]) => [[`${mark} `, colour], [`${name}\u2003`, palette.ink]]), 11, 400);

  const size = { width, height: Math.ceil(y + margin) };
  const paper = svgElement("rect", { ...size, fill: "white" });
  return svgElement("svg", { ...size, viewBox: `0 0 ${width} ${size.height}`, "font-family": family }, paper, ...parts);
}

const PNG_SCALE = 3; // A PNG has this many pixels for each of the page's, which is enough for print.

/** Download a chart in the `format` "svg" or "png". */
async function saveChart(chart, format) {
  const name = `${chartTitle(chart).replace(/[^\p{L}\p{N}]+/gu, "-").slice(0, 80).replace(/^-|-$/g, "")}.${format}`;
  const text = new XMLSerializer().serializeToString(await chartPicture(chart));
  if (format === "svg") return download(name, new Blob([text], { type: "image/svg+xml" }));
  const image = element("img", { src: `data:image/svg+xml,${encodeURIComponent(text)}` });
  await image.decode();
  const canvas = element("canvas", { width: PNG_SCALE * image.width, height: PNG_SCALE * image.height });
  canvas.getContext("2d").drawImage(image, 0, 0, canvas.width, canvas.height);
  download(name, await new Promise((resolve) => canvas.toBlob(resolve)));
}

/** Let the charts shrink to the paper, or stop that. Plotly draws them in pixels, for the width of the screen. */
function scaleCharts(isPrinting) {
  for (const chart of document.querySelectorAll(".js-plotly-plot")) {
    for (const layer of chart.querySelectorAll(".main-svg")) {
      const [width, height] = ["width", "height"].map((side) => layer.getAttribute(side));
      if (isPrinting) layer.setAttribute("viewBox", `0 0 ${width} ${height}`);
      else layer.removeAttribute("viewBox");
      chart.style.setProperty("--width", `${width}px`);
      chart.style.setProperty("--shape", `${width} / ${height}`);
    }
  }
}
