"use strict";
// It takes the sketch's place, and needs no tiles.
const drawn = JSON.parse(document.getElementById("map-data").textContent);
// The variable itself, not its value, so that the map follows a change of scheme and prints light.
const colour = (name) => `var(--${name})`;
const MOST_LABELS = 7;
const MOST_DOTS = 400;

document.getElementById("map").hidden = document.getElementById("map-key").hidden = false;
document.getElementById("sketch")?.remove();
const map = L.map("map", { attributionControl: false, scrollWheelZoom: false, maxZoom: 18, zoomSnap: 0.25 });
L.control.scale({ metric: !drawn.imperial, imperial: drawn.imperial }).addTo(map);

const places = (some) => some.map((each) => each.at);
const patrol = drawn.towers.filter((each) => each.role);
const frame = (some) => map.fitBounds(places(some), { padding: [70, 70], maxZoom: 17, animate: false });
const framePatrol = () => frame(patrol.length ? [...patrol, ...drawn.also] : drawn.towers);
framePatrol();

const [from, to] = [0, -1].map((end) => map.project((patrol.at(end) ?? drawn.towers.at(end)).at));
const isUpright = Math.abs(to.y - from.y) > Math.abs(to.x - from.x);
const [side, otherSide] = isUpright ? ["right", "left"] : ["top", "bottom"];

function dot(place, radius, fill, label = {}, style = {}) {
  // Leaflet takes a string as HTML, so users' text goes in as an element.
  const text = document.createElement("span");
  text.textContent = place.name;
  return L.circleMarker(place.at, { radius, color: colour("paper"), weight: 1.5, fillColor: fill, fillOpacity: 1, ...style })
    .bindTooltip(text, { direction: side, offset: labelOffset(label.direction ?? side, radius), ...label });
}

function labelOffset(direction, radius) {
  return { right: [radius, 0], left: [-radius, 0], top: [0, -radius], bottom: [0, radius] }[direction];
}

L.polyline(places(drawn.towers), { color: colour("quiet"), weight: 2, interactive: false }).addTo(map);
L.polyline(places(patrol), { color: colour("blue"), weight: 6, interactive: false }).addTo(map);
for (const end of drawn.ends) dot(end, 6, colour("ink"), { permanent: true, direction: otherSide }).addTo(map);

// The other towers and the patrol's names show only where there is room for them.
const detail = L.layerGroup().addTo(map);
const chief = drawn.towers.filter((each) => each.role === "target").map(
  (each) => dot(each, 11, colour("red"), { permanent: true, className: "chief", direction: otherSide }));
const others = drawn.also.map(
  (each) => dot(each, 8, colour("paper"), { permanent: true }, { color: colour("amber"), weight: 4 }));

function drawDetail() {
  detail.clearLayers();
  const bounds = map.getBounds();
  const inView = drawn.towers.filter((each) => each.role !== "target" && bounds.contains(each.at));
  const isClose = inView.length < 30;
  const isBrief = patrol.length <= MOST_LABELS && patrol.every((each) => each.name.length <= 6);
  for (const tower of inView.length > MOST_DOTS ? [] : inView) {
    const permanent = isClose && !!tower.role && (isBrief || [patrol[0], patrol.at(-1)].includes(tower));
    if (tower.role || isClose) {
      dot(tower, tower.role ? 6 : 4, colour(tower.role ? "blue" : "quiet"), { permanent }).addTo(detail);
    }
  }
  for (const marker of [...others, ...chief]) marker.addTo(map).bringToFront();
}
map.on("moveend", drawDetail);
drawDetail();
document.getElementById("whole").addEventListener("click", () => frame(drawn.towers));
document.getElementById("patrol").addEventListener("click", framePatrol);
// Last, so that a faulty tile address cannot cost the towers.
if (drawn.tiles) L.tileLayer(drawn.tiles).addTo(map);
