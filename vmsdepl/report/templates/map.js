// Draws what LayerMap describes. Text only ever enters the page as text nodes.
var drawMap = (function () {
  "use strict";
  const { add, corners, position, fit } = mapBearings;
  const BLANK = "#e6eaee", LAYERS_IN_SIGHT = 3;
  let mapCount = 0;

  const opacity = (layer) => (layer.overlay ? 0.45 : 1);
  const entry = (column, row) => column.texts[column.rows[row]];

  // The hatching of withheld ground, as a tile for a canvas.
  function hatching([ground, line]) {
    const pen = Object.assign(document.createElement("canvas"), { width: 6, height: 6 }).getContext("2d");
    pen.fillStyle = ground;
    pen.fillRect(0, 0, 6, 6);
    pen.fillStyle = line;
    for (let i = 0; i < 6; i++) pen.fillRect(i, 5 - i, 1, 1);
    return pen.createPattern(pen.canvas, "repeat");
  }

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
    const size = map.getSize(), width = Math.min(270, size.x - 70), box = document.createElement("div");
    if (content) box.append(content);
    add(box, "div", "map-position", position(place));
    map.openPopup(box, place, { minWidth: box.querySelector("svg") ? width : 150, maxWidth: width, maxHeight: size.y - 80 });
  }

  // The page holds a raster only as a picture, so a pixel's class is read from its colour.
  function colourUnder(overlay, { clientX, clientY }) {
    const image = overlay.getElement(), box = image.getBoundingClientRect();
    const x = Math.floor(((clientX - box.left) / box.width) * image.naturalWidth);
    const y = Math.floor(((clientY - box.top) / box.height) * image.naturalHeight);
    const pixel = document.createElement("canvas").getContext("2d", { willReadFrequently: true });
    pixel.drawImage(image, -x, -y);
    const [red, green, blue, alpha] = pixel.getImageData(0, 0, 1, 1).data;
    return alpha ? "#" + [red, green, blue].map((part) => part.toString(16).padStart(2, "0")).join("") : null;
  }

  function classUnder(layer, click) {
    const legend = layer.frames[layer.frame || 0][2], name = legend.names[legend.colours.indexOf(colourUnder(layer.image, click))];
    if (name) return `${legend.label}: ${name}`;
    return layer.hatched && colourUnder(layer.hatched, click) && layer.withheld.label;
  }

  function probe(map, raster, cells, event) {
    const value = raster.frames && classUnder(raster, event.originalEvent);
    const onUsersShape = event.originalEvent.target.closest(".leaflet-overlay-pane");
    if (!value) return onUsersShape || popUp(map, null, event.latlng);
    const distances = cells ? cells.shapes.map((centre) => event.latlng.distanceTo(centre)) : [];
    const row = distances.reduce((best, distance, i) => (distance < distances[best] ? i : best), 0);
    const near = cells && distances[row] < 1.6 * cells.radius;
    const box = near ? details(cells, row) : details({});
    box.prepend(add(box, "p", near ? "above-cell" : "", value));
    popUp(map, box, event.latlng);
  }

  function shapeStyle(map, layer, row) {
    if (layer.outline) return { color: layer.outline, weight: layer.bold ? 3 : layer.shapes.length > 10 ? 0.7 : 1.6, fill: false, radius: 3, renderer: map.outlineRenderer };
    const colour = layer.legend.colours[layer.classes[row]];
    const line = /Line/.test(layer.shapes[row].type);
    return {
      color: line ? colour || "#9aa3ab" : colour ? "#39434d" : "#c5ced6", weight: line ? 2 : layer.shapes.length > 500 ? 0.2 : 0.5,
      fillColor: colour === map.hatch[0] ? map.hatching : colour || BLANK, fillOpacity: opacity(layer), renderer: map.shapeRenderer,
    };
  }

  function shapeGroup(map, layer) {
    const group = Object.assign(L.featureGroup(), { layer, paths: [] });
    layer.shapes.forEach((shape, row) => {
      const style = shapeStyle(map, layer, row);
      const dot = (place) => L.circleMarker(place, { radius: 4.5, ...style });
      let drawn;
      if (!Array.isArray(shape)) drawn = L.geoJSON(shape, { ...style, pointToLayer: (_, place) => dot(place) });
      else drawn = layer.radius ? L.circle(shape, { radius: layer.radius, ...style }) : dot(shape);
      if (layer.headings || (layer.details || []).length) {
        drawn.on("click", (event) => {
          L.DomEvent.stopPropagation(event);
          popUp(map, details(group.layer, row), event.latlng);
        });
      }
      group.addLayer((group.paths[row] = drawn));
    });
    if (layer.names) group.addLayer(mapBearings.areaNames(map, layer.names, layer.outline));
    return group;
  }

  // Layers are built when first shown, so that a page with many cells opens at once.
  function drawing(map, layer) {
    if (layer.drawn) return layer.drawn;
    if (layer.frames) {
      const options = { pane: layer.overlay ? "backdrop" : "rasters", opacity: opacity(layer), alt: layer.name };
      layer.image = L.imageOverlay(layer.frames[0][1], corners(layer.bounds), options);
      if (layer.withheld) layer.hatched = L.imageOverlay(layer.withheld.image, corners(layer.withheld.bounds), { pane: "withheld" });
      return (layer.drawn = L.layerGroup([layer.image, layer.hatched].filter(Boolean)));
    }
    return (layer.drawn = layer.shapes ? shapeGroup(map, layer) : L.layerGroup());
  }

  function addKey(parent, layer, [ground, line]) {
    const legend = layer.frames ? layer.frames[layer.frame || 0][2] : layer.legend;
    if (legend) {
      const key = add(parent, "div", "map-key");
      const swatch = (name, colour) => {
        const item = add(key, "span");
        const background = colour === ground ? `repeating-linear-gradient(135deg, ${ground} 0 3px, ${line} 3px 4px)` : colour;
        Object.assign(add(item, "i").style, { background, opacity: opacity(layer) });
        item.append(name);
      };
      if (legend.label) add(key, "b", "", legend.label);
      legend.names.forEach((name, i) => swatch(name, legend.colours[i]));
      if (legend.blank) swatch(legend.blank, BLANK);
      if (layer.withheld) swatch(layer.withheld.label, ground);
    }
    if (layer.note && (layer.overlay || !layer.empty)) add(parent, "p", "", layer.note);
  }

  function buildFrame(root, spec) {
    if (spec.banner) add(root, "div", "map-banner", spec.banner);
    const parts = {};
    for (const name of ["choices", "title", "view", "slider", "overlays", "legend"]) parts[name] = add(root, "div", "map-" + name);
    if (spec.credit) add(root, "div", "map-credit", spec.credit);
    add(parts.slider, "span", "", "Period");
    parts.range = Object.assign(add(parts.slider, "input"), { type: "range", min: 0, ariaLabel: "Period" });
    parts.period = add(parts.slider, "output");
    parts.message = add(parts.view, "div", "map-message");
    parts.view.classList.toggle("unplaced", !spec.extent);
    return parts;
  }

  function buildMap(root, view, spec) {
    const map = L.map(view, {
      zoomSnap: 0, maxZoom: 18, zoomControl: false, fadeAnimation: false,
      attributionControl: Boolean(spec.basemap), scrollWheelZoom: false,
    });
    // A user's own shapes go in Leaflet's usual pane, at 400, above all of these.
    const panes = { backdrop: 240, withheld: 250, land: 260, graticule: 300, rasters: 350, shapes: 370, shore: 380, outlines: 390 };
    for (const [pane, level] of Object.entries(panes)) map.createPane(pane).style.zIndex = level;
    Object.assign(map, { hatch: spec.hatch, hatching: hatching(spec.hatch), shapeRenderer: L.canvas({ pane: "shapes", tolerance: 3 }) });
    map.outlineRenderer = L.svg({ pane: "outlines" });
    fit(map, spec.extent ? corners(spec.view).pad(0.06) : corners([-30, -30, 30, 30]));
    map.on("focus", () => map.scrollWheelZoom.enable()).on("blur", () => map.scrollWheelZoom.disable());
    L.control.zoom({ position: "topright" }).addTo(map);
    if (spec.basemap) L.tileLayer(spec.basemap[0], { attribution: spec.basemap[1] }).addTo(map);
    if (!spec.extent) return map;
    mapBearings.addAll(map, spec);
    addEventListener("beforeprint", () => {
      const centre = map.getCenter(), zoom = map.getZoom(), seen = map.getBounds(), whole = corners(spec.view);
      root.classList.add("printing");
      fit(map, seen.contains(whole) ? whole.pad(0.06) : seen);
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
      for (const layer of visible()) addKey(parts.legend, layer, spec.hatch);
    }

    function refresh() {
      for (const layer of spec.layers) if (layer.drawn) layer.drawn.remove();
      for (const layer of visible()) drawing(map, layer).addTo(map);
      describe();
    }

    function describe() {
      map.closePopup();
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
      chosen.image.setUrl(image);
      showKeys();
    }

    function addSwitch(parent, layer, properties, onChange) {
      const label = add(parent, "label");
      (layer.input = Object.assign(add(label, "input"), properties)).addEventListener("change", (event) => {
        onChange(event.target.checked);
        refresh();
      });
      label.append(layer.name);
      if (layer.outline) add(label, "i").style.borderTop = "2px solid " + layer.outline;
    }

    let shelf = parts.choices;
    (choices.length > 1 ? choices : []).forEach((layer, place) => {
      if (place === LAYERS_IN_SIGHT) {
        const more = Object.assign(add(parts.choices, "details", "map-more"), { open: choices.indexOf(chosen) >= place });
        add(more, "summary", "", "More layers");
        shelf = add(more, "div");
      }
      addSwitch(shelf, layer, { type: "radio", name: group, checked: layer === chosen }, () => (chosen = layer));
    });
    for (const layer of overlays) {
      layer.on = true;
      addSwitch(parts.overlays, layer, { type: "checkbox", checked: true }, (on) => (layer.on = on));
    }
    map.on("click", (event) => spec.extent && !map.drawing && probe(map, chosen, choices.find((layer) => layer.radius), event));
    parts.range.addEventListener("input", showFrame);
    root.layerNamed = (name) => spec.layers.find((layer) => layer.name === name);
    // For a page's own controls: choose a layer of shapes, and give them new classes.
    root.show = (layer, classes) => {
      const before = chosen, colours = before.shapes === layer.shapes && before.classes.map((one) => before.legend.colours[one]);
      (chosen = layer).classes = classes;
      layer.input.checked = true;
      if (!colours) return (layer.drawn?.remove(), (layer.drawn = null), refresh());
      // The same shapes are on the map already, and recolouring them is far quicker than drawing them again.
      const group = Object.assign(before.drawn, { layer });
      before.drawn = null;
      layer.drawn = group;
      group.paths.forEach((path, row) => colours[row] !== layer.legend.colours[classes[row]] && path.setStyle(shapeStyle(map, layer, row)));
      if (before !== layer) describe();
    };
    refresh();
    return map;
  };
})();
