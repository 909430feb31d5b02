// Lets the reader draw an area on a map, and add, drag and remove its corners. A corner is [lon, lat].
//
// `snaps()` says whether corners go to whole minutes, and `onChange(corners)` is called after each edit.
// Returns a function that starts to edit the corners it is given, or stops if given null.
function areaEditor(map, snaps, onChange) {
  "use strict";
  const style = { color: "#000", weight: 2, dashArray: "6 4", fillColor: "#f0e442", fillOpacity: 0.3 };
  const shape = L.polygon([], { ...style, interactive: false }), handles = L.layerGroup();
  let corners = null;
  let isNewArea = true; // the reader is going round it for the first time

  const latLngOf = ([lon, lat]) => [lat, lon];
  const cornerAt = ({ lng, lat }) => [lng, lat].map((degrees) => (snaps() ? Math.round(degrees * 60) / 60 : degrees));
  const drawShape = () => shape.setLatLngs((corners || []).map(latLngOf));

  function addHandle(corner, place) {
    const icon = L.divIcon({ className: "corner-handle", html: String(place + 1), iconSize: [22, 22] });
    const handle = L.marker(latLngOf(corner), { icon, draggable: true, title: `Corner ${place + 1}` }).addTo(handles);
    handle.on("drag", ({ latlng }) => {
      corners[place] = cornerAt(latlng);
      drawShape();
    });
    handle.on("dragend", () => setTimeout(redraw)); // Leaflet must first finish with the handle
    handle.on("click", () => {
      corners.splice(place, 1);
      redraw();
    });
  }

  function redraw() {
    drawShape();
    handles.clearLayers();
    (corners || []).forEach(addHandle);
    onChange(corners);
  }

  // A new area's corner follows the last. Otherwise it splits the edge that is nearest on the screen.
  function placeFor(corner) {
    if (isNewArea || corners.length < 3) return corners.length;
    const pixel = (point) => map.latLngToLayerPoint(latLngOf(point));
    const distanceTo = ([a, b]) => L.LineUtil.pointToSegmentDistance(pixel(corner), pixel(a), pixel(b));
    const distances = areaGeometry.edges(corners).map(distanceTo);
    return distances.indexOf(Math.min(...distances)) + 1;
  }

  map.on("click", ({ latlng }) => {
    const corner = cornerAt(latlng);
    if (!corners || corners.some((other) => String(other) === String(corner))) return;
    corners.splice(placeFor(corner), 0, corner);
    redraw();
  });

  return function edit(start) {
    const nearTheMap = (lon) => lon - 360 * Math.round((lon - map.getCenter().lng) / 360);
    corners = start && start.map(([lon, lat]) => [nearTheMap(lon), lat]);
    isNewArea = !start?.length;
    map.drawing = Boolean(start); // a click then opens no popup
    map.closePopup().getContainer().classList.toggle("drawing", map.drawing);
    if (map.drawing) {
      map.doubleClickZoom.disable();
      map.addLayer(shape).addLayer(handles);
    } else {
      map.doubleClickZoom.enable();
      map.removeLayer(shape).removeLayer(handles);
    }
    redraw();
  };
}
