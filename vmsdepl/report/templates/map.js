// Draws what LayerMap describes. Text only ever enters the page as text nodes.
var drawMap = (function () {
  "use strict";
  const GRID_STEPS = [30, 20, 10, 5, 2, 1, 1 / 2, 1 / 3, 1 / 6, 1 / 12, 1 / 30, 1 / 60, 1 / 120, 1 / 300, 1 / 600];
  const BLANK = "#e6eaee";
  let mapCount = 0;

  function add(parent, tag, className, text) {
    const node = parent.appendChild(document.createElement(tag));
    if (className) node.className = className;
    if (text !== undefined) node.textContent = text;
    return node;
  }

  const corners = ([west, south, east, north]) => L.latLngBounds([south, west], [north, east]);
  const opacity = (layer) => (layer.overlay ? 0.45 : 1);
  const entry = (column, row) => column.texts[column.rows[row]];

  function degrees(value, sides) {
    const tenths = Math.round(Math.abs(value) * 600);
    const minutes = (tenths % 600) / 10;
    const side = tenths % (180 * 600) === 0 ? "" : sides[value > 0 ? 0 : 1];
    return Math.floor(tenths / 600) + "°" + (minutes ? minutes + "′" : "") + side;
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
        if (x > 40 && x < size.x - 55) add(labels, "span", "", degrees(L.Util.wrapNum(lon, [-180, 180]), "EW")).style.cssText = `left:${x}px;top:${size.y - 16}px`;
      }
      for (const lat of ticks(view.getSouth(), view.getNorth(), size.y / 70)) {
        paths.push([[lat, view.getWest()], [lat, view.getEast()]]);
        const y = map.latLngToContainerPoint([lat, 0]).y;
        if (y < size.y - 30) add(labels, "span", "", degrees(lat, "NS")).style.cssText = `top:${y}px;left:0`;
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

  function details(layer, row) {
    const box = document.createElement("div");
    box.className = "map-details";
    if (layer.headings) add(box, "b", "", entry(layer.headings, row));
    const picture = layer.pictures && layer.pictures[layer.picture_rows[row]];
    if (picture) add(box, "div").innerHTML = picture; // our own SVG
    const list = add(box, "dl");
    for (const [label, column] of layer.details || []) {
      if (entry(column, row) === "–") continue;
      add(list, "dt", "", label);
      add(list, "dd", "", entry(column, row));
    }
    return box;
  }

  function popUp(map, content, place) {
    const size = map.getSize(), width = Math.min(270, size.x - 70);
    map.openPopup(content, place, { minWidth: content.querySelector("svg") ? width : 150, maxWidth: width, maxHeight: size.y - 80 });
  }

  // The page holds a raster only as a picture, so a pixel's class is read from its colour.
  function classUnder(layer, { clientX, clientY }) {
    const image = layer.drawn.getElement(), box = image.getBoundingClientRect();
    const x = Math.floor(((clientX - box.left) / box.width) * image.naturalWidth);
    const y = Math.floor(((clientY - box.top) / box.height) * image.naturalHeight);
    const pixel = document.createElement("canvas").getContext("2d", { willReadFrequently: true });
    pixel.drawImage(image, -x, -y);
    const colour = "#" + Array.from(pixel.getImageData(0, 0, 1, 1).data.slice(0, 3), (part) => part.toString(16).padStart(2, "0")).join("");
    const legend = layer.frames[layer.frame || 0][2], name = legend.names[legend.colours.indexOf(colour)];
    return name && `${legend.label}: ${name}`;
  }

  function probe(map, raster, cells, event) {
    const value = classUnder(raster, event.originalEvent);
    if (!value) return;
    const distances = cells ? cells.shapes.map((centre) => event.latlng.distanceTo(centre)) : [];
    const row = distances.reduce((best, distance, i) => (distance < distances[best] ? i : best), 0);
    const near = cells && distances[row] < 1.6 * cells.radius;
    const box = near ? details(cells, row) : details({});
    box.prepend(add(box, "p", near ? "above-cell" : "", value));
    popUp(map, box, event.latlng);
  }

  function shapeStyle(layer, row) {
    if (layer.outline) return { color: layer.outline, weight: 1.6, fill: false, radius: 3 };
    const colour = layer.legend.colours[layer.classes[row]];
    const line = /Line/.test(layer.shapes[row].type);
    return {
      color: line ? colour || "#9aa3ab" : colour ? "#39434d" : "#c5ced6", weight: line ? 2 : 0.5,
      fillColor: colour || BLANK, fillOpacity: opacity(layer),
    };
  }

  function shapeGroup(map, layer) {
    const group = L.featureGroup();
    layer.shapes.forEach((shape, row) => {
      const style = shapeStyle(layer, row);
      if (layer.outline) style.renderer = map.outlineRenderer;
      const dot = (place) => L.circleMarker(place, { radius: 4.5, ...style });
      let drawn;
      if (!Array.isArray(shape)) drawn = L.geoJSON(shape, { ...style, pointToLayer: (_, place) => dot(place) });
      else drawn = layer.radius ? L.circle(shape, { radius: layer.radius, ...style }) : dot(shape);
      if (layer.headings || (layer.details || []).length) {
        drawn.on("click", (event) => {
          L.DomEvent.stopPropagation(event);
          popUp(map, details(layer, row), event.latlng);
        });
      }
      group.addLayer(drawn);
    });
    return group;
  }

  // Layers are built when first shown, so that a page with many cells opens at once.
  function drawing(map, layer) {
    if (layer.drawn) return layer.drawn;
    if (layer.frames) {
      const options = { pane: layer.overlay ? "backdrop" : "rasters", opacity: opacity(layer), alt: layer.name };
      return (layer.drawn = L.imageOverlay(layer.frames[0][1], corners(layer.bounds), options));
    }
    return (layer.drawn = layer.shapes ? shapeGroup(map, layer) : L.layerGroup());
  }

  function addKey(parent, layer) {
    const legend = layer.frames ? layer.frames[layer.frame || 0][2] : layer.legend;
    if (legend) {
      const key = add(parent, "div", "map-key");
      const swatch = (name, colour) => {
        const item = add(key, "span");
        Object.assign(add(item, "i").style, { background: colour, opacity: opacity(layer) });
        item.append(name);
      };
      if (legend.label) add(key, "b", "", legend.label);
      legend.names.forEach((name, i) => swatch(name, legend.colours[i]));
      if (legend.blank) swatch(legend.blank, BLANK);
    }
    if (layer.note && (layer.overlay || !layer.empty)) add(parent, "p", "", layer.note);
  }

  function buildFrame(root, spec) {
    if (spec.banner) add(root, "div", "map-banner", spec.banner);
    const parts = {};
    for (const name of ["choices", "title", "view", "slider", "overlays", "legend"]) parts[name] = add(root, "div", "map-" + name);
    add(parts.slider, "span", "", "Period");
    parts.range = Object.assign(add(parts.slider, "input"), { type: "range", min: 0, ariaLabel: "Period" });
    parts.period = add(parts.slider, "output");
    parts.message = add(parts.view, "div", "map-message");
    parts.view.classList.toggle("unplaced", !spec.extent);
    return parts;
  }

  function buildMap(root, view, spec) {
    const map = L.map(view, {
      renderer: L.canvas({ tolerance: 3 }), zoomSnap: 0, maxZoom: 18, zoomControl: false, fadeAnimation: false,
      attributionControl: Boolean(spec.basemap), scrollWheelZoom: false,
    });
    for (const [pane, level] of Object.entries({ backdrop: 250, graticule: 300, rasters: 350, outlines: 450 })) {
      map.createPane(pane).style.zIndex = level;
    }
    map.outlineRenderer = L.svg({ pane: "outlines" });
    const fit = (bounds) => map.invalidateSize().fitBounds(bounds, { animate: false, maxZoom: 14 });
    fit(spec.extent ? corners(spec.extent).pad(0.07) : corners([-30, -30, 30, 30]));
    map.on("focus", () => map.scrollWheelZoom.enable()).on("blur", () => map.scrollWheelZoom.disable());
    L.control.zoom({ position: "topright" }).addTo(map);
    if (spec.basemap) L.tileLayer(spec.basemap[0], { attribution: spec.basemap[1] }).addTo(map);
    if (!spec.extent) return map;
    new NauticalScale({ position: "bottomright" }).addTo(map).getContainer().style.marginBottom = "20px";
    addGraticule(map);
    addEventListener("beforeprint", () => {
      const centre = map.getCenter(), zoom = map.getZoom(), seen = map.getBounds(), whole = corners(spec.extent);
      root.classList.add("printing");
      fit(seen.contains(whole) ? whole.pad(0.07) : seen);
      addEventListener("afterprint", () => {
        root.classList.remove("printing");
        map.invalidateSize().setView(centre, zoom, { animate: false });
      }, { once: true });
    });
    return map;
  }

  return function (root) {
    const spec = JSON.parse(root.querySelector("script").textContent);
    for (const layer of spec.layers) {
      for (const [key, value] of Object.entries(layer)) if (value && value.pooled !== undefined) layer[key] = spec.pool[value.pooled];
    }
    const parts = buildFrame(root, spec);
    const choices = spec.layers.filter((layer) => !layer.overlay);
    const overlays = spec.layers.filter((layer) => layer.overlay);
    const map = (root.map = buildMap(root, parts.view, spec));
    const group = "layer-" + mapCount++;
    let chosen = choices.find((layer) => !layer.empty) || choices[0] || {};

    const visible = () => [...choices, ...overlays].filter((layer) => layer === chosen || layer.on);

    function showKeys() {
      parts.legend.replaceChildren();
      for (const layer of visible()) addKey(parts.legend, layer);
    }

    function refresh() {
      map.closePopup();
      for (const layer of spec.layers) if (layer.drawn) layer.drawn.remove();
      for (const layer of visible()) drawing(map, layer).addTo(map);
      showKeys();
      parts.title.textContent = chosen.name || "";
      parts.message.hidden = !chosen.empty;
      parts.message.textContent = chosen.empty ? chosen.note : "";
      parts.slider.hidden = !(chosen.frames && chosen.frames[0][0]);
      if (parts.slider.hidden) return;
      Object.assign(parts.range, { max: chosen.frames.length - 1, value: chosen.frame || 0 });
      showFrame();
    }

    function showFrame() {
      const [label, image] = chosen.frames[(chosen.frame = Number(parts.range.value))];
      parts.period.textContent = parts.range.ariaValueText = label;
      chosen.drawn.setUrl(image);
      showKeys();
    }

    function addSwitch(parent, layer, properties, onChange) {
      const label = add(parent, "label");
      Object.assign(add(label, "input"), properties).addEventListener("change", (event) => {
        onChange(event.target.checked);
        refresh();
      });
      label.append(layer.name);
      if (layer.outline) add(label, "i").style.borderTop = "2px solid " + layer.outline;
    }

    for (const layer of choices.length > 1 ? choices : []) {
      addSwitch(parts.choices, layer, { type: "radio", name: group, checked: layer === chosen }, () => (chosen = layer));
    }
    for (const layer of overlays) {
      layer.on = true;
      addSwitch(parts.overlays, layer, { type: "checkbox", checked: true }, (on) => (layer.on = on));
    }
    map.on("click", (event) => chosen.frames && probe(map, chosen, choices.find((layer) => layer.radius), event));
    parts.range.addEventListener("input", showFrame);
    refresh();
    return map;
  };
})();
