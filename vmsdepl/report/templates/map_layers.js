// One layer of a map: its shapes or images, its legend, and what a click on it shows.
// maps/layer_map.py lists the keys of a layer. The scripts add these:
//
//   drawn            the Leaflet layer, once it has been shown
//   image, hatched   a raster's two images on the map
//   frame            the place of the raster's frame that the slider has chosen
var mapLayers = (function () {
  "use strict";
  const { add, boundsOf, position } = mapBearings;
  const BLANK = "#e6eaee", MISSING = "–";
  const OVERLAY_OPACITY = 0.45;
  const MANY_OUTLINES = 10, MANY_SHAPES = 500; // beyond these, edges are drawn thinner
  const CELL_REACH = 1.6; // a click on a raster finds a cell within this many radii of its dot

  const opacityOf = (layer) => (layer.overlay ? OVERLAY_OPACITY : 1);
  const textOf = (column, row) => column.texts[column.rows[row]];

  function currentFrame(layer) {
    const [label, image, legend] = layer.frames[layer.frame || 0];
    return { label, image, legend };
  }

  // The hatching of withheld ground, as a tile for a canvas.
  function hatchPattern([ground, line]) {
    const size = 6;
    const pen = Object.assign(document.createElement("canvas"), { width: size, height: size }).getContext("2d");
    pen.fillStyle = ground;
    pen.fillRect(0, 0, size, size);
    pen.fillStyle = line;
    for (let i = 0; i < size; i++) pen.fillRect(i, size - 1 - i, 1, 1);
    return pen.createPattern(pen.canvas, "repeat");
  }

  // Popups

  const newDetails = () => Object.assign(document.createElement("div"), { className: "map-details" });

  function detailsOf(layer, row) {
    const box = newDetails();
    if (layer.headings) add(box, "b", "", textOf(layer.headings, row));
    const picture = layer.pictures?.[layer.picture_rows[row]];
    if (picture) add(box, "div").innerHTML = picture; // our own SVG, which holds no text of the user's
    const list = add(box, "dl");
    for (const [label, column] of layer.details || []) {
      if (textOf(column, row) === MISSING) continue;
      add(list, "dt", "", label);
      add(list, "dd", "", textOf(column, row));
    }
    return box;
  }

  // Every popup ends with the position of the click, and fits inside the map.
  function popUp(map, details, place) {
    const size = map.getSize(), maxWidth = Math.min(270, size.x - 70), box = document.createElement("div");
    if (details) box.append(details);
    add(box, "div", "map-position", position(place));
    const minWidth = box.querySelector("svg") ? maxWidth : 150;
    map.openPopup(box, place, { minWidth, maxWidth, maxHeight: size.y - 80 });
  }

  // The colour of an image under a click, as #rrggbb; null where it is clear.
  function colourUnder(overlay, { clientX, clientY }) {
    const image = overlay.getElement(), box = image.getBoundingClientRect();
    const x = Math.floor(((clientX - box.left) / box.width) * image.naturalWidth);
    const y = Math.floor(((clientY - box.top) / box.height) * image.naturalHeight);
    const pixel = document.createElement("canvas").getContext("2d", { willReadFrequently: true });
    pixel.drawImage(image, -x, -y);
    const [red, green, blue, alpha] = pixel.getImageData(0, 0, 1, 1).data;
    return alpha ? `#${[red, green, blue].map((part) => part.toString(16).padStart(2, "0")).join("")}` : null;
  }

  // The page holds a raster only as a picture, so a pixel's class is read from its colour. Null on blank ground.
  function classUnder(raster, click) {
    const { legend } = currentFrame(raster);
    const name = legend.names[legend.colours.indexOf(colourUnder(raster.image, click))];
    if (name) return `${legend.label}: ${name}`;
    return raster.hatched && colourUnder(raster.hatched, click) ? raster.withheld.label : null;
  }

  // The row of the cell whose dot is at a place, or null.
  function cellAt(cells, place) {
    if (!cells) return null;
    const distances = cells.shapes.map((centre) => place.distanceTo(centre));
    const row = distances.reduce((best, distance, other) => (distance < distances[best] ? other : best), 0);
    return distances[row] < CELL_REACH * cells.radius ? row : null;
  }

  // Answers a click that none of the map's own shapes took: with a raster's class and the cell there, if any.
  function answerClick(map, layer, cells, { latlng, originalEvent }) {
    const words = layer.frames ? classUnder(layer, originalEvent) : null;
    if (!words) {
      const isOnUsersShape = originalEvent.target.closest(".leaflet-overlay-pane"); // which has its own popup
      if (!isOnUsersShape) popUp(map, null, latlng);
      return;
    }
    const row = cellAt(cells, latlng);
    const details = row === null ? newDetails() : detailsOf(cells, row);
    details.prepend(add(details, "p", row === null ? "" : "above-cell", words));
    popUp(map, details, latlng);
  }

  // Drawing

  function outlineStyle(map, layer) {
    let weight = layer.shapes.length > MANY_OUTLINES ? 0.7 : 1.6;
    if (layer.bold) weight = 3;
    return { color: layer.outline, weight, fill: false, radius: 3, renderer: map.outlineRenderer };
  }

  function shapeStyle(map, layer, row) {
    const colour = layer.legend.colours[layer.classes[row]]; // undefined for a shape with no value
    const [withheldColour] = map.hatchColours;
    const fill = {
      fillColor: colour === withheldColour ? map.hatchPattern : colour || BLANK,
      fillOpacity: opacityOf(layer),
      renderer: map.shapeRenderer,
    };
    if (/Line/.test(layer.shapes[row].type)) return { ...fill, color: colour || "#9aa3ab", weight: 2 };
    return { ...fill, color: colour ? "#39434d" : "#c5ced6", weight: layer.shapes.length > MANY_SHAPES ? 0.2 : 0.5 };
  }

  // A shape is GeoJSON, or else [lat, lon] for a dot, or for a circle if the layer has a radius in metres.
  function pathOf(shape, style, radius) {
    const dot = (place) => L.circleMarker(place, { radius: 4.5, ...style });
    if (!Array.isArray(shape)) return L.geoJSON(shape, { ...style, pointToLayer: (_, place) => dot(place) });
    return radius ? L.circle(shape, { radius, ...style }) : dot(shape);
  }

  // The group remembers its `layer`, which handOver may change, and has the `paths` by row.
  function shapeGroup(map, layer) {
    const group = Object.assign(L.featureGroup(), { layer });
    const hasDetails = layer.headings || layer.details?.length;
    group.paths = layer.shapes.map((shape, row) => {
      const style = layer.outline ? outlineStyle(map, layer) : shapeStyle(map, layer, row);
      const path = pathOf(shape, style, layer.radius).addTo(group);
      if (hasDetails) {
        path.on("click", (event) => {
          L.DomEvent.stopPropagation(event);
          popUp(map, detailsOf(group.layer, row), event.latlng);
        });
      }
      return path;
    });
    if (layer.names) group.addLayer(mapBearings.areaNames(map, layer.names, layer.outline));
    return group;
  }

  function rasterGroup(layer) {
    const options = { pane: layer.overlay ? "backdrop" : "rasters", opacity: opacityOf(layer), alt: layer.name };
    layer.image = L.imageOverlay(currentFrame(layer).image, boundsOf(layer.bounds), options);
    if (!layer.withheld) return L.layerGroup([layer.image]);
    layer.hatched = L.imageOverlay(layer.withheld.image, boundsOf(layer.withheld.bounds), { pane: "withheld" });
    return L.layerGroup([layer.image, layer.hatched]);
  }

  // Layers are built when first shown, so that a page with many cells opens at once.
  function drawn(map, layer) {
    if (layer.frames) layer.drawn ||= rasterGroup(layer);
    else if (layer.shapes) layer.drawn ||= shapeGroup(map, layer);
    else layer.drawn ||= L.layerGroup();
    return layer.drawn;
  }

  // Gives the shapes that are drawn for one layer to another that has the same shapes, or to itself, with new classes.
  // Recolouring them is far quicker than drawing them again.
  function handOver(map, from, to, classes) {
    const group = from.drawn, oldColours = from.classes.map((place) => from.legend.colours[place]);
    from.drawn = null;
    Object.assign(to, { drawn: group, classes });
    group.layer = to;
    group.paths.forEach((path, row) => {
      if (oldColours[row] !== to.legend.colours[classes[row]]) path.setStyle(shapeStyle(map, to, row));
    });
  }

  // The legend

  function addLegend(parent, layer, [ground, line]) {
    const legend = layer.frames ? currentFrame(layer).legend : layer.legend;
    if (legend) {
      const key = add(parent, "div", "map-key");
      const hatching = `repeating-linear-gradient(135deg, ${ground} 0 3px, ${line} 3px 4px)`;
      const addSwatch = (name, colour) => {
        const item = add(key, "span"), background = colour === ground ? hatching : colour;
        Object.assign(add(item, "i").style, { background, opacity: opacityOf(layer) });
        item.append(name);
      };
      if (legend.label) add(key, "b", "", legend.label);
      legend.names.forEach((name, place) => addSwatch(name, legend.colours[place]));
      if (legend.blank) addSwatch(legend.blank, BLANK);
      if (layer.withheld) addSwatch(layer.withheld.label, ground);
    }
    const isNoteOnTheMap = layer.empty && !layer.overlay;
    if (layer.note && !isNoteOnTheMap) add(parent, "p", "", layer.note);
  }

  return { currentFrame, hatchPattern, answerClick, drawn, handOver, addLegend };
})();
