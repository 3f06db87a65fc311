// The page's data: the undoing of packing.py. The scripts in this folder share one scope.

const byId = (id) => document.getElementById(id);
const isNarrow = () => matchMedia("(max-width: 48rem)").matches; // as in page.css

/** Strings become text nodes, so a station's name is never read as HTML. */
function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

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
const dateOfCycle = (cycle) => data.dates[Math.round(cycle - scales.time.values[0])];
const isBlank = (value) => value === null || value === undefined || value === "";

const clusterColour = (cluster) =>
  cluster ? palette.clusters[(cluster - 1) % palette.clusters.length] : palette.mixed;

function nameOf(position) {
  const name = stations.name[position];
  return name === stations.station[position] ? "" : name;
}

function rowOf(columns, position) {
  return Object.fromEntries(Object.entries(columns).map(([name, all]) => [name, all[position]]));
}

/** The numbers come rounded; this only keeps small ones short. */
function formatted(value) {
  if (typeof value !== "number") return String(value ?? "");
  return value && Math.abs(value) < 1e-4 ? value.toExponential() : String(value);
}

/** Lines end between phrases, rather than within a date or after an equals sign. */
function phrases(text) {
  const parts = text.split(/(?<=, |: | to )|(?=\()/);
  return element("span", { className: "phrases" }, ...parts.map((part) => element("span", {}, part)));
}

let unpacked; // the first station to be opened pays for all

async function unpackSeries() {
  const all = JSON.parse(byId("series-data").textContent);
  for (const series of Object.values(all)) {
    const Steps = series.width === 1 ? Uint8Array : Uint16Array;
    series.differences = new Steps(await inflate(series.differences));
    series.ranges = new Float64Array(await inflate(series.ranges));
  }
  return all;
}

/** A station's series by name, as {x, y} with null in the gaps. Empty ones are left out. */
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
