// What tells a reader where the map is: land, graticule, scale, locator, names of areas and positions.
var mapBearings = (function () {
  "use strict";
  const GRID_STEPS = [30, 20, 10, 5, 2, 1, 1 / 2, 1 / 3, 1 / 6, 1 / 12, 1 / 30, 1 / 60, 1 / 120, 1 / 300, 1 / 600];
  const LAND = "#e4dcc5";

  function add(parent, tag, className, text) {
    const node = parent.appendChild(document.createElement(tag));
    if (className) node.className = className;
    if (text !== undefined) node.textContent = text;
    return node;
  }

  const corners = ([west, south, east, north]) => L.latLngBounds([south, west], [north, east]);
  const wrapped = (lon) => L.Util.wrapNum(lon, [-180, 180]);

  const locatorRoom = (map) => Math.min(124, map.getSize().x / 4) + 8;

  // With the locator beside the bounds or above them, whichever leaves them larger.
  function fit(map, bounds) {
    const room = locatorRoom(map.invalidateSize()) * 0.8;
    const [beside, above] = [[room, 0], [0, room]].map((padding) => map.getBoundsZoom(bounds, false, L.point(padding)));
    map.fitBounds(bounds, { animate: false, maxZoom: 14, paddingTopLeft: beside >= above ? [room, 0] : [0, room] });
  }

  function degrees(value, sides) {
    const tenths = Math.round(Math.abs(value) * 600);
    const minutes = (tenths % 600) / 10;
    const side = tenths % (180 * 600) === 0 ? "" : sides[value > 0 ? 0 : 1];
    return Math.floor(tenths / 600) + "°" + (minutes ? minutes + "′" : "") + side;
  }

  // Degrees and decimal minutes, as a plotter takes them.
  function position({ lat, lng }) {
    return [[lat, "NS"], [wrapped(lng), "EW"]].map(([value, sides]) => {
      const hundredths = Math.round(Math.abs(value) * 6000);
      return `${Math.floor(hundredths / 6000)}°${((hundredths % 6000) / 100).toFixed(2).padStart(5, "0")}′${sides[value < 0 ? 1 : 0]}`;
    }).join(" ");
  }

  function addGraticule(map) {
    const lines = L.polyline([], { renderer: L.svg({ pane: "graticule" }), color: "#c5ced6", weight: 1, interactive: false });
    const labels = add(map.getPane("tooltipPane"), "div", "map-degrees");
    function ticks(low, high, room) {
      const step = GRID_STEPS.findLast((size) => (high - low) / size <= room) || GRID_STEPS[0];
      const first = Math.ceil(low / step);
      return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => (first + i) * step);
    }
    function redraw() {
      const view = map.getBounds(), size = map.getSize(), paths = [];
      labels.replaceChildren();
      L.DomUtil.setPosition(labels, map.containerPointToLayerPoint([0, 0]));
      for (const lon of ticks(view.getWest(), view.getEast(), size.x / 85)) {
        paths.push([[view.getSouth(), lon], [view.getNorth(), lon]]);
        const x = map.latLngToContainerPoint([0, lon]).x;
        if (x > 40 && x < size.x - 55) add(labels, "span", "", degrees(wrapped(lon), "EW")).style.cssText = `left:${x}px;top:${size.y - 16}px`;
      }
      for (const lat of ticks(view.getSouth(), view.getNorth(), size.y / 70)) {
        paths.push([[lat, view.getWest()], [lat, view.getEast()]]);
        const y = map.latLngToContainerPoint([lat, 0]).y;
        if (y > locatorRoom(map) && y < size.y - 30) add(labels, "span", "", degrees(lat, "NS")).style.cssText = `top:${y}px;left:0`;
      }
      lines.setLatLngs(paths).addTo(map);
    }
    map.on("movestart", () => labels.replaceChildren()).on("moveend resize", redraw);
    redraw();
  }

  const NauticalScale = L.Control.Scale.extend({
    _updateImperial(metres) {
      const most = metres / 1852, miles = this._getRoundNum(most * 1000) / 1000;
      this._updateScale(this._iScale, miles + " nm", miles / most);
    },
  });

  function addLocator(map, { bounds, land }) {
    const place = (point) => L.CRS.EPSG3857.latLngToPoint(L.latLng(point), 6);
    const box = (area) => L.bounds(place(area.getNorthWest()), place(area.getSouthEast()));
    const whole = box(corners(bounds)), size = whole.getSize();
    const inset = L.DomUtil.create("div", "map-locator");
    inset.innerHTML = `<svg role="img" aria-label="Where this map lies"><path fill="${LAND}" fill-rule="evenodd" stroke="#a69d82" stroke-width=".5"/><rect fill="#d55e0033" stroke="#d55e00" stroke-width="1.5"/></svg>`;
    const set = (tag, values) => Object.entries(values).forEach(([name, value]) => inset.querySelector(tag).setAttribute(name, value));
    set("svg", { viewBox: [whole.min.x, whole.min.y, size.x, size.y].join(" "), preserveAspectRatio: "xMidYMid slice" });
    set("path", { d: land.map((ring) => "M" + ring.map(place).map(({ x, y }) => x.toFixed(1) + " " + y.toFixed(1)).join("L") + "z").join("") });
    function follow() {
      const seen = box(map.getBounds()), middle = seen.getCenter();
      const [width, height] = [seen.getSize().x, seen.getSize().y].map((side) => Math.max(side, size.x / 22));
      set("rect", { x: middle.x - width / 2, y: middle.y - height / 2, width, height });
    }
    Object.assign(L.control({ position: "topleft" }), { onAdd: () => inset }).addTo(map);
    map.on("moveend resize", follow);
    follow();
  }

  function addAll(map, spec) {
    if (spec.land.length) {
      // The shore is drawn over the layers, since a coarse square may cover it.
      for (const [pane, style] of [["land", { stroke: false, color: LAND, fillOpacity: 1 }], ["shore", { fill: false, color: "#a69d82", weight: 0.8 }]]) {
        L.polygon(spec.land, { renderer: L.svg({ pane, padding: 0.5 }), interactive: false, ...style }).addTo(map);
      }
    }
    new NauticalScale({ position: "bottomright" }).addTo(map).getContainer().style.marginBottom = "20px";
    addGraticule(map);
    addLocator(map, spec.locator);
  }

  // Each area is [name, lat, lon, width in degrees], the smallest first. A name is left off where it has no room.
  function areaNames(map, areas, colour) {
    const group = L.layerGroup();
    function redraw() {
      const taken = [], across = map.getSize().x, perDegree = (256 * 2 ** map.getZoom()) / 360;
      group.clearLayers();
      for (const [whole, lat, lon, width] of areas) {
        const name = whole.length > 30 ? whole.replace(/ \(.*\)$/, "") : whole; // a click on the edge gives it all
        const half = L.point(3.8 * name.length + 4, 10), middle = map.latLngToContainerPoint([lat, lon]);
        if (areas.length <= 5 && width * perDegree < Math.min(2 * half.x, 70)) middle.y -= (width * perDegree) / 2 + half.y; // or it would hide the area
        if (middle.x > 0 && middle.x < across) middle.x = Math.max(half.x, Math.min(middle.x, across - half.x));
        const room = L.bounds(middle.subtract(half), middle.add(half));
        if ((areas.length > 5 && width * perDegree < 2 * half.x + 12) || taken.some((other) => other.intersects(room))) continue;
        taken.push(room);
        const html = document.createElement("div");
        add(html, "span", "", name).style.color = colour;
        L.marker(map.containerPointToLatLng(middle), { icon: L.divIcon({ html, className: "map-name", iconSize: [0, 0] }), interactive: false, keyboard: false }).addTo(group);
      }
    }
    map.on("moveend", redraw);
    redraw();
    return group;
  }

  return { add, corners, position, fit, addAll, areaNames };
})();
