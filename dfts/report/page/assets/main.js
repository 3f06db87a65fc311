// Start the page. The browser gets a turn between charts, so that it can scroll and take keys.

document.addEventListener("click", ({ target }) => {
  const link = target.closest("[data-station], [data-cluster], [data-list]");
  const { station, cluster, list } = link?.dataset ?? {};
  if (station) openStation(Number(station));
  if (cluster) listStations(cluster);
  if (list && link.title) listChosen(link.title, data.lists[list]);
  else if (list) listStations(list);
  if (target === byId("station")) target.close(); // its backdrop
});

const CHARTS = {
  "fault-years": drawFaultYears,
  timeline: drawTimeline,
  "change-map": drawChangeMap,
  "network-mean": drawNetworkMean,
  "cluster-map": drawClusterMap,
  clusters: drawClusterCards,
  "tree-chart": drawTree,
};

let drawnWidth = -Infinity;

/** The maps and the tree are laid out for one width, which changes as a phone is turned. */
async function drawCharts() {
  delete document.body.dataset.ready;
  while (Math.abs(document.body.clientWidth - drawnWidth) > 25) { // more than a scroll bar
    drawnWidth = document.body.clientWidth;
    for (const [id, drawChart] of Object.entries(CHARTS)) {
      await new Promise((resume) => setTimeout(resume));
      if (byId(id)) await drawChart();
    }
  }
  document.body.dataset.ready = "";
}

startTable();
if (byId("largest")) showLargest();
addEventListener("resize", () => "ready" in document.body.dataset && drawCharts());
await drawCharts();
