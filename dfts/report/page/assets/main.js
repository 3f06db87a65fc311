// Starts the page: handles clicks on its links, and draws its charts.

document.addEventListener("click", (event) => {
  const { target } = event;
  if (target.matches("nav a") && !(event.ctrlKey || event.metaKey || event.shiftKey)) {
    event.preventDefault(); // The link's own address lacks the search and the sort.
    section = target.hash.slice(1);
    remember();
    jumpTo(section);
  }
  const link = target.closest("[data-station], [data-cluster], [data-list]");
  const { station, cluster, list } = link?.dataset ?? {};
  if (station) openStation(Number(station));
  if (cluster) listStations(cluster);
  if (list && link.title) listChosen(link.title, data.lists[list]);
  else if (list) listStations(list);
  if (target === byId("station")) target.close(); // A click on the dialog itself is one on its backdrop.
});

/** The function that draws each chart, by the id of its element. A page has only some of them. */
const CHARTS = {
  "failure-years": drawFailureYears,
  "failure-map": () => drawShareMap("failure-map", stations.removed_share, "removed"),
  "fault-years": drawFaultYears,
  timeline: drawTimeline,
  "change-map": drawChangeMap,
  "network-mean": drawNetworkMean,
  "filled-years": drawFilledYears,
  "filled-errors": drawFilledErrors,
  "filled-map": () => drawShareMap("filled-map", stations.filled_share, "filled"),
  season: drawTrends,
  "cluster-map": drawClusterMap,
  clusters: drawClusterCards,
  "tree-chart": drawTree,
};

let drawnWidth = -Infinity;

/**
 * Draw all the charts, and again if the page's width has changed, as when a phone is turned. The maps and the tree are
 * laid out for one width.
 */
async function drawCharts() {
  delete document.body.dataset.ready;
  // A scroll bar that appears changes the width by less than 25 pixels.
  while (Math.abs(document.body.clientWidth - drawnWidth) > 25) {
    drawnWidth = document.body.clientWidth;
    for (const [id, drawChart] of Object.entries(CHARTS)) {
      // The browser gets a turn between charts, so that it can scroll and respond to keys.
      await new Promise((resume) => setTimeout(resume));
      if (byId(id)) await drawChart();
    }
  }
  document.body.dataset.ready = "";
}

startTable();
if (byId("largest")) showLargest();
addEventListener("resize", () => "ready" in document.body.dataset && drawCharts());
addEventListener("beforeprint", () => scaleCharts(true));
addEventListener("afterprint", () => scaleCharts(false));
addEventListener("popstate", followAddress);
byId("station").addEventListener("close", () => {
  if (byId("station").open || shownStation === null) return;
  closeStation();
  remember();
});
await followAddress();
await drawCharts();
