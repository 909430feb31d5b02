// Draws the map that LayerMap describes, with its controls. drawMap(root) takes the element that holds the JSON, and
// returns the Leaflet map. For a page's own controls, the element gains:
//
//   map                    the Leaflet map
//   layerNamed(name)       a layer
//   show(layer, classes)   chooses a layer of shapes, and gives them new classes
var drawMap = (function () {
  "use strict";
  const { add, boundsOf, fit, fitView } = mapBearings;
  const LAYERS_IN_SIGHT = 3; // the buttons of the rest are folded away
  const ANY_VIEW = [-30, -30, 30, 30]; // for a map with nothing on it
  // The order of drawing. A user's own shapes go in Leaflet's usual pane, at 400, above all of these.
  const PANES = {
    backdrop: 240, withheld: 250, land: 260, graticule: 300, rasters: 350, shapes: 370, shore: 380, outlines: 390,
  };
  let mapCount = 0;

  // The map's description, with each list that layers share put back in its place.
  function readSpec(root) {
    const spec = JSON.parse(root.querySelector("script").textContent);
    for (const layer of spec.layers) {
      for (const [key, value] of Object.entries(layer)) {
        if (value?.pooled !== undefined) layer[key] = spec.pool[value.pooled];
      }
    }
    return spec;
  }

  // The elements in and around the map, by name.
  function buildParts(root, spec) {
    if (spec.banner) add(root, "div", "map-banner", spec.banner);
    const parts = {};
    for (const name of ["choices", "title", "view", "slider", "overlays", "legend"]) {
      parts[name] = add(root, "div", `map-${name}`);
    }
    if (spec.credit) add(root, "div", "map-credit", spec.credit);
    add(parts.slider, "span", "", "Period");
    parts.range = Object.assign(add(parts.slider, "input"), { type: "range", min: 0, ariaLabel: "Period" });
    parts.period = add(parts.slider, "output");
    parts.message = add(parts.view, "div", "map-message");
    parts.view.classList.toggle("unplaced", !spec.extent);
    return parts;
  }

  function buildMap(view, spec) {
    const map = L.map(view, {
      zoomSnap: 0,
      maxZoom: 18,
      zoomControl: false,
      fadeAnimation: false,
      attributionControl: Boolean(spec.basemap),
      scrollWheelZoom: false,
    });
    for (const [pane, level] of Object.entries(PANES)) map.createPane(pane).style.zIndex = level;
    Object.assign(map, {
      hatchColours: spec.hatch,
      hatchPattern: mapLayers.hatchPattern(spec.hatch),
      shapeRenderer: L.canvas({ pane: "shapes", tolerance: 3 }),
      outlineRenderer: L.svg({ pane: "outlines" }),
    });
    fitView(map, spec.extent ? spec.view : ANY_VIEW);
    // The wheel scrolls the page, until the reader has clicked on the map.
    map.on("focus", () => map.scrollWheelZoom.enable()).on("blur", () => map.scrollWheelZoom.disable());
    L.control.zoom({ position: "topright" }).addTo(map);
    if (spec.basemap) {
      const [address, attribution] = spec.basemap;
      L.tileLayer(address, { attribution }).addTo(map);
    }
    if (spec.extent) mapBearings.addAll(map, spec);
    return map;
  }

  // On paper the map has another size. It shows what was on the screen, and goes back to that afterwards.
  function refitForPrinting(root, map, view) {
    addEventListener("beforeprint", () => {
      const centre = map.getCenter(), zoom = map.getZoom(), seen = map.getBounds();
      root.classList.add("printing");
      if (seen.contains(boundsOf(view))) fitView(map, view);
      else fit(map, seen);
      const restore = () => {
        root.classList.remove("printing");
        map.invalidateSize().setView(centre, zoom, { animate: false });
      };
      addEventListener("afterprint", restore, { once: true });
    });
  }

  // A radio button or check box, which becomes the layer's `input`.
  function addSwitch(parent, layer, properties, onChange) {
    const label = add(parent, "label");
    layer.input = Object.assign(add(label, "input"), properties);
    layer.input.addEventListener("change", onChange);
    label.append(layer.name);
    if (layer.outline) add(label, "i").style.borderTop = `2px solid ${layer.outline}`;
  }

  function addChoices(parent, choices, first, onChoose) {
    const name = `layer-${mapCount++}`;
    const addAll = (shelf, layers) => {
      for (const layer of layers) {
        addSwitch(shelf, layer, { type: "radio", name, checked: layer === first }, () => onChoose(layer));
      }
    };
    addAll(parent, choices.slice(0, LAYERS_IN_SIGHT));
    const rest = choices.slice(LAYERS_IN_SIGHT);
    if (!rest.length) return;
    const more = Object.assign(add(parent, "details", "map-more"), { open: rest.includes(first) });
    add(more, "summary", "", "More layers");
    addAll(add(more, "div"), rest);
  }

  return function drawMap(root) {
    const spec = readSpec(root), parts = buildParts(root, spec), map = buildMap(parts.view, spec);
    const choices = spec.layers.filter((layer) => !layer.overlay);
    const overlays = spec.layers.filter((layer) => layer.overlay);
    const cells = choices.find((layer) => layer.radius);
    let chosen = choices.find((layer) => !layer.empty) || choices[0] || { name: "" };

    const visibleLayers = () => [chosen, ...overlays.filter((layer) => layer.input.checked)];

    function showLegends() {
      parts.legend.replaceChildren();
      for (const layer of visibleLayers()) mapLayers.addLegend(parts.legend, layer, spec.hatch);
    }

    function showFrame() {
      chosen.frame = Number(parts.range.value);
      const { label, image } = mapLayers.currentFrame(chosen);
      parts.period.textContent = label;
      parts.range.ariaValueText = label;
      chosen.image.setUrl(image);
      showLegends();
    }

    // Brings all that stands around the map up to date with the chosen layer.
    function describeChoice() {
      map.closePopup();
      showLegends();
      parts.title.textContent = chosen.name;
      parts.message.hidden = !chosen.empty;
      parts.message.textContent = chosen.empty ? chosen.note : "";
      const hasPeriods = Boolean(chosen.frames && mapLayers.currentFrame(chosen).label);
      parts.slider.hidden = !hasPeriods;
      if (hasPeriods) {
        Object.assign(parts.range, { max: chosen.frames.length - 1, value: chosen.frame || 0 });
        showFrame();
      }
    }

    function redraw() {
      for (const layer of spec.layers) layer.drawn?.remove();
      for (const layer of visibleLayers()) mapLayers.drawn(map, layer).addTo(map);
      describeChoice();
    }

    function choose(layer) {
      chosen = layer;
      redraw();
    }

    function show(layer, classes) {
      const before = chosen;
      layer.input.checked = true;
      if (before.shapes === layer.shapes) {
        mapLayers.handOver(map, before, layer, classes);
        chosen = layer;
        if (before !== layer) describeChoice();
      } else {
        Object.assign(layer, { classes, drawn: null }); // it is not on the map, and its old colours are stale
        choose(layer);
      }
    }

    if (choices.length > 1) addChoices(parts.choices, choices, chosen, choose);
    for (const layer of overlays) addSwitch(parts.overlays, layer, { type: "checkbox", checked: true }, redraw);
    parts.range.addEventListener("input", showFrame);
    if (spec.extent) {
      refitForPrinting(root, map, spec.view);
      map.on("click", (event) => {
        if (!map.drawing) mapLayers.answerClick(map, chosen, cells, event);
      });
    }
    Object.assign(root, { map, show, layerNamed: (name) => spec.layers.find((layer) => layer.name === name) });
    redraw();
    return map;
  };
})();
