// What tells a reader where the map is: land, graticule, scale, locator, names of areas and positions.
// Lengths on the screen are in pixels.
var mapBearings = (function () {
  "use strict";
  const LAND = "#e4dcc5", SHORE = "#a69d82";
  const METRES_PER_NM = 1852;
  const VIEW_MARGIN = 0.06; // of the view's width and height, on each side
  const CLOSEST_FIT = 14; // the zoom at which a single point is shown
  const LOCATOR_SIZE = 124, LOCATOR_MARGIN = 8; // as in map.css
  // The spacings of the graticule in degrees, down to a tenth of a minute; and the least gaps between its lines.
  const GRID_STEPS = [30, 20, 10, 5, 2, 1, 1 / 2, 1 / 3, 1 / 6, 1 / 12, 1 / 30, 1 / 60, 1 / 120, 1 / 300, 1 / 600];
  const GRID_GAP = { x: 85, y: 70 };
  const FEW_NAMES = 5, LONG_NAME = 30, LETTER_WIDTH = 7.6;

  // Appends an element. Text only ever enters a page this way, as a text node.
  function add(parent, tag, className, text) {
    const node = parent.appendChild(document.createElement(tag));
    if (className) node.className = className;
    if (text !== undefined) node.textContent = text;
    return node;
  }

  const boundsOf = ([west, south, east, north]) => L.latLngBounds([south, west], [north, east]);
  const wrapped = (lon) => L.Util.wrapNum(lon, [-180, 180]);
  const locatorRoom = (map) => Math.min(LOCATOR_SIZE, map.getSize().x / 4) + LOCATOR_MARGIN;

  // Shows the bounds with the locator beside them or above them, whichever leaves them larger.
  function fit(map, bounds) {
    map.invalidateSize();
    const room = 0.8 * locatorRoom(map); // the locator may overlap a corner a little
    const beside = L.point(room, 0), above = L.point(0, room);
    const isLargerBeside = map.getBoundsZoom(bounds, false, beside) >= map.getBoundsZoom(bounds, false, above);
    map.fitBounds(bounds, { animate: false, maxZoom: CLOSEST_FIT, paddingTopLeft: isLargerBeside ? beside : above });
  }

  // The same for [west, south, east, north], with a margin.
  const fitView = (map, view) => fit(map, boundsOf(view).pad(VIEW_MARGIN));

  // The label of a line of the graticule, such as 41°30′N. `sides` is "NS" or "EW"; 0° and 180° are on neither.
  function gridLabel(degrees, sides) {
    const tenthsOfMinutes = Math.round(Math.abs(degrees) * 600);
    const whole = Math.floor(tenthsOfMinutes / 600), minutes = (tenthsOfMinutes % 600) / 10;
    const side = whole % 180 === 0 && !minutes ? "" : sides[degrees > 0 ? 0 : 1];
    return `${whole}°${minutes ? `${minutes}′` : ""}${side}`;
  }

  function degreesAndMinutes(degrees, sides) {
    const hundredthsOfMinutes = Math.round(Math.abs(degrees) * 6000);
    const minutes = ((hundredthsOfMinutes % 6000) / 100).toFixed(2).padStart(5, "0");
    return `${Math.floor(hundredthsOfMinutes / 6000)}°${minutes}′${sides[degrees < 0 ? 1 : 0]}`;
  }

  // As a plotter takes it: 41°45.00′N 69°30.00′W
  const position = ({ lat, lng }) => `${degreesAndMinutes(lat, "NS")} ${degreesAndMinutes(wrapped(lng), "EW")}`;

  // Round values from low to high, at the finest step that gives no more than `most` gaps.
  function gridValues(low, high, most) {
    const step = GRID_STEPS.findLast((size) => (high - low) / size <= most) || GRID_STEPS[0];
    const first = Math.ceil(low / step), last = Math.floor(high / step);
    return Array.from({ length: last - first + 1 }, (_, i) => (first + i) * step);
  }

  function addGraticule(map) {
    const renderer = L.svg({ pane: "graticule" });
    const lines = L.polyline([], { renderer, color: "#c5ced6", weight: 1, interactive: false });
    const labels = add(map.getPane("tooltipPane"), "div", "map-degrees");

    function addLabel(text, left, top) {
      add(labels, "span", "", text).style.cssText = `left:${left}px;top:${top}px`;
    }

    // Labels keep clear of the map's corners, where the locator and the scale are.
    function redraw() {
      const view = map.getBounds(), size = map.getSize(), paths = [];
      labels.replaceChildren();
      L.DomUtil.setPosition(labels, map.containerPointToLayerPoint([0, 0]));
      for (const lon of gridValues(view.getWest(), view.getEast(), size.x / GRID_GAP.x)) {
        paths.push([[view.getSouth(), lon], [view.getNorth(), lon]]);
        const { x } = map.latLngToContainerPoint([0, lon]);
        if (x > 40 && x < size.x - 55) addLabel(gridLabel(wrapped(lon), "EW"), x, size.y - 16);
      }
      for (const lat of gridValues(view.getSouth(), view.getNorth(), size.y / GRID_GAP.y)) {
        paths.push([[lat, view.getWest()], [lat, view.getEast()]]);
        const { y } = map.latLngToContainerPoint([lat, 0]);
        if (y > locatorRoom(map) && y < size.y - 30) addLabel(gridLabel(lat, "NS"), 0, y);
      }
      lines.setLatLngs(paths).addTo(map);
    }

    map.on("movestart", () => labels.replaceChildren()).on("moveend resize", redraw);
    redraw();
  }

  // Leaflet's scale, with nautical miles in place of statute miles.
  const NauticalScale = L.Control.Scale.extend({
    _updateImperial(metres) {
      const most = metres / METRES_PER_NM;
      const miles = this._getRoundNum(most * 1000) / 1000; // Leaflet rounds only to whole numbers
      this._updateScale(this._iScale, `${miles} nm`, miles / most);
    },
  });

  // A small map of the region, on which a rectangle follows the view.
  function addLocator(map, { bounds, land }) {
    const project = (point) => L.CRS.EPSG3857.latLngToPoint(L.latLng(point), 6); // any zoom would do
    const projectBox = (box) => L.bounds(project(box.getNorthWest()), project(box.getSouthEast()));
    const region = projectBox(boundsOf(bounds)), size = region.getSize();
    const written = ({ x, y }) => `${x.toFixed(1)} ${y.toFixed(1)}`;
    const coast = land.map((ring) => `M${ring.map(project).map(written).join("L")}z`).join("");
    const inset = L.DomUtil.create("div", "map-locator");
    inset.innerHTML = `<svg role="img" aria-label="Where this map lies" preserveAspectRatio="xMidYMid slice"
      viewBox="${region.min.x} ${region.min.y} ${size.x} ${size.y}">
      <path d="${coast}" fill="${LAND}" fill-rule="evenodd" stroke="${SHORE}" stroke-width=".5"/>
      <rect fill="#d55e0033" stroke="#d55e00" stroke-width="1.5"/></svg>`;

    function followView() {
      const seen = projectBox(map.getBounds()), middle = seen.getCenter();
      const least = size.x / 22; // a smaller rectangle could not be seen
      const width = Math.max(seen.getSize().x, least), height = Math.max(seen.getSize().y, least);
      const attributes = { x: middle.x - width / 2, y: middle.y - height / 2, width, height };
      for (const [name, value] of Object.entries(attributes)) inset.querySelector("rect").setAttribute(name, value);
    }

    Object.assign(L.control({ position: "topleft" }), { onAdd: () => inset }).addTo(map);
    map.on("moveend resize", followView);
    followView();
  }

  // The land lies under the layers. The shore is drawn over them, since a coarse square may cover it.
  function addLand(map, rings) {
    const styles = {
      land: { stroke: false, color: LAND, fillOpacity: 1 },
      shore: { fill: false, color: SHORE, weight: 0.8 },
    };
    for (const [pane, style] of Object.entries(styles)) {
      L.polygon(rings, { renderer: L.svg({ pane, padding: 0.5 }), interactive: false, ...style }).addTo(map);
    }
  }

  function addAll(map, spec) {
    if (spec.land.length) addLand(map, spec.land);
    new NauticalScale({ position: "bottomright" }).addTo(map).getContainer().style.marginBottom = "20px";
    addGraticule(map);
    addLocator(map, spec.locator);
  }

  // The box on the screen for an area's name, or null if there are many names and this area is too small for its own.
  function nameBox(map, name, place, widthInDegrees, isOneOfFew) {
    const areaWidth = (widthInDegrees * 256 * 2 ** map.getZoom()) / 360, mapWidth = map.getSize().x;
    const half = L.point((LETTER_WIDTH * name.length) / 2 + 4, 10), middle = map.latLngToContainerPoint(place);
    if (!isOneOfFew && areaWidth < 2 * half.x + 12) return null;
    const wouldHideTheArea = isOneOfFew && areaWidth < Math.min(2 * half.x, 70);
    if (wouldHideTheArea) middle.y -= areaWidth / 2 + half.y;
    const isInView = middle.x > 0 && middle.x < mapWidth;
    if (isInView) middle.x = Math.max(half.x, Math.min(middle.x, mapWidth - half.x));
    return L.bounds(middle.subtract(half), middle.add(half));
  }

  // A layer of names. Each area is [name, lat, lon, width in degrees], the smallest first. Names never overlap.
  function areaNames(map, areas, colour) {
    const group = L.layerGroup();

    function redraw() {
      const taken = [];
      group.clearLayers();
      for (const [fullName, lat, lon, width] of areas) {
        // A long name loses what it has in brackets at its end. A click on the area's edge gives it all.
        const name = fullName.length > LONG_NAME ? fullName.replace(/ \(.*\)$/, "") : fullName;
        const box = nameBox(map, name, [lat, lon], width, areas.length <= FEW_NAMES);
        if (!box || taken.some((other) => other.intersects(box))) continue;
        taken.push(box);
        const html = document.createElement("div");
        add(html, "span", "", name).style.color = colour;
        const icon = L.divIcon({ html, className: "map-name", iconSize: [0, 0] });
        const place = map.containerPointToLatLng(box.getCenter());
        L.marker(place, { icon, interactive: false, keyboard: false }).addTo(group);
      }
    }

    map.on("moveend", redraw);
    redraw();
    return group;
  }

  return { add, boundsOf, position, fit, fitView, addAll, areaNames };
})();
