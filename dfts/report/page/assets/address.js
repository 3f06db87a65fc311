// Keeps the page's state in its address, as in #stations?search=lake&sort=shift&order=size&station=ID, so that a link,
// a reload and the Back button all work. Stations chosen in a chart are too many for it, and go in the history's state.

let section = ""; // The id of the section that was last jumped to.

/** Scroll to a section and give its heading the focus, so that the keyboard goes on from there. */
function jumpTo(id) {
  const heading = (byId(id) ?? document).querySelector("h1, h2");
  section = id;
  if (byId(id)) byId(id).scrollIntoView();
  else scrollTo(0, 0);
  heading.tabIndex = -1;
  heading.focus({ preventScroll: true });
}

/** Write the page's state into the address, as a new step in the history unless it `replaces` the last one. */
function remember({ replaces = false } = {}) {
  const { search, filter, sort, order, chosen, isLinked } = table.view;
  const isNamed = filter !== "all" && filter !== "chosen";
  const parts = { search, filter: isNamed ? filter : "", sort, order: sort && order, station: stations.station[shownStation] };
  const query = new URLSearchParams(Object.entries(parts).filter(([, value]) => value)).toString();
  const address = `#${section}${query && "?"}${query}`;
  const state = { chosen: filter === "chosen" ? chosen : null, isLinked };
  const isSame = address === (location.hash || "#") && JSON.stringify(state) === JSON.stringify(history.state);
  if (!isSame) history[replaces ? "replaceState" : "pushState"](state, "", address);
}

/** Show what the address holds. Anything in it that the page does not know is ignored. */
async function followAddress() {
  const [, id, query] = location.hash.match(/^#?([^?]*)\??(.*)$/);
  const parts = new URLSearchParams(query);
  const chosen = history.state?.chosen ?? null;
  const isOffered = (menu) => [...byId(menu).options].some(({ value, hidden }) => !hidden && value === parts.get(menu));
  const choice = (menu, otherwise) => (isOffered(menu) ? parts.get(menu) : otherwise);
  const view = {
    search: parts.get("search") ?? "",
    filter: chosen ? "chosen" : choice("filter", "all"),
    sort: choice("sort", ""),
    order: choice("order", "ascending"),
    chosen,
    isLinked: history.state?.isLinked ?? true,
  };
  // A table that stays as it is keeps its page, and the focus if it has that.
  if (tableKey(view) !== tableKey(table.view)) showTable(view);
  const position = stations.station.indexOf(parts.get("station"));
  if (position < 0) closeStation();
  if (id !== section && byId(id)?.matches("section")) jumpTo(id);
  section = byId(id)?.matches("section") ? id : "";
  if (position >= 0 && position !== shownStation) await showStation(position);
}
