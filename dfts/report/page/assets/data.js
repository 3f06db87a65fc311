// Unpacks the data that data.py and packing.py put in the page, and defines helpers for the other scripts.
// All the scripts in this folder are joined into one module, so they share one scope.
// A station is known by its position, which is its index in the columns of `stations`.

const byId = (id) => document.getElementById(id);
const isNarrow = () => matchMedia("(max-width: 48rem)").matches; // page.css has the same breakpoint.

/** Create an element. Strings among its children become text nodes, so a station's name is never read as HTML. */
function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

/** Decode and decompress base64 text into an ArrayBuffer. */
async function inflate(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Response(stream).arrayBuffer();
}

const data = JSON.parse(new TextDecoder().decode(await inflate(byId("overview-data").textContent)));
const { palette, scales, stations, wording } = data;
const everyStation = stations.station.map((_, position) => position);

const cycleOfDate = new Map(data.dates.map((date, i) => [date, scales.time.values[i]]));

/** Return the date of the first curve from a place on the time axis on. Days may be skipped, so it is searched for. */
function dateOfCycle(cycle) {
  let [low, high] = [0, data.dates.length - 1];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (scales.time.values[middle] < Math.round(cycle)) low = middle + 1;
    else high = middle;
  }
  return data.dates[low];
}

const isBlank = (value) => value === null || value === undefined || value === "";

const clusterColour = (cluster) =>
  cluster ? palette.clusters[(cluster - 1) % palette.clusters.length] : palette.mixed;

/** Return a station's name, or "" if it only repeats the id. */
function nameOf(position) {
  const name = stations.name[position];
  return name === stations.station[position] ? "" : name;
}

/** Return one row of a table that is stored as columns, as an object. */
function rowOf(columns, position) {
  return Object.fromEntries(Object.entries(columns).map(([name, all]) => [name, all[position]]));
}

/** Return a value as text. Numbers are already rounded, so only very small ones need shortening. */
function formatted(value) {
  if (typeof value !== "number") return String(value ?? "");
  return value && Math.abs(value) < 1e-4 ? value.toExponential() : String(value);
}

/** Return an unrounded number as text, to three significant digits. */
const rounded = (number) => formatted(Number(number.toPrecision(3)));

/** Return a span whose lines break only between phrases, and never within a date or after an equals sign. */
function phrases(text) {
  const parts = text.split(/(?<=, |: | to )|(?=\()/);
  return element("span", { className: "phrases" }, ...parts.map((part) => element("span", {}, part)));
}

let unpacked; // The promise of all stations' series, which are unpacked when a station is first opened.

async function unpackSeries() {
  const all = JSON.parse(byId("series-data").textContent);
  for (const series of Object.values(all)) {
    const Steps = series.width === 1 ? Uint8Array : Uint16Array;
    series.differences = new Steps(await inflate(series.differences));
    series.ranges = new Float64Array(await inflate(series.ranges));
  }
  return all;
}

/** Return a station's series by name, each as {x, y} with null in its gaps. Empty series are left out. */
async function seriesOf(position) {
  const own = {};
  for (const [name, series] of Object.entries(await (unpacked ??= unpackSeries()))) {
    const [low, step] = series.ranges.subarray(2 * position, 2 * position + 2);
    if (Number.isNaN(low)) continue;
    const missing = 256 ** series.width - 1;
    let steps = 0;
    const y = series.x.map((_, point) => {
      steps = (steps + series.differences[position * series.x.length + point]) & missing;
      if (steps === missing) return null;
      return series.logarithmic ? Math.exp(low + steps * step) : low + steps * step;
    });
    own[name] = { x: series.x, y };
  }
  return own;
}
