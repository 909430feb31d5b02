// A polygon that the reader draws on a map, and how much of each square it covers. Points are [lon, lat].
var areaDrawing = (function () {
  "use strict";
  const side = (a, b, p) => (b[0] - a[0]) * (p[1] - a[1]) - (b[1] - a[1]) * (p[0] - a[0]);
  const edges = (ring) => ring.map((point, i) => [point, ring[(i + 1) % ring.length]]);
  const signedArea = (ring) => edges(ring).reduce((sum, [a, b]) => sum + side(ring[0], a, b) / 2, 0);
  const box = (ring) => L.bounds(ring);

  // What lies to the left of a line (Sutherland and Hodgman). Its area is right for any ring.
  function leftOf(ring, [a, b]) {
    const kept = [];
    for (const [p, q] of edges(ring)) {
      const from = side(a, b, p), to = side(a, b, q), t = from / (from - to);
      if (from >= 0) kept.push(p);
      if (from >= 0 !== to >= 0) kept.push([p[0] + t * (q[0] - p[0]), p[1] + t * (q[1] - p[1])]);
    }
    return kept;
  }

  // GeoJSON shapes as rings, each with the sign that makes holes count against.
  function prepared(shapes) {
    return shapes.map(({ type, coordinates }) => {
      const rings = (type === "Polygon" ? [coordinates] : coordinates || []).flatMap((polygon) =>
        polygon.map((ring, i) => ({ ring, sign: (i ? -1 : 1) * Math.sign(signedArea(ring)) })));
      const area = rings.reduce((sum, { ring, sign }) => sum + sign * signedArea(ring), 0);
      return { rings, area, bounds: area > 0 && box(rings.flatMap(({ ring }) => ring)) };
    });
  }

  // Any polygon is a signed sum of the triangles that fan out from its first corner.
  function sharesInside(squares, corners) {
    const turn = Math.sign(signedArea(corners));
    const triangles = edges(corners).slice(1, -1).map(([a, b]) => {
      const sign = Math.sign(side(corners[0], a, b)), ring = sign > 0 ? [corners[0], a, b] : [corners[0], b, a];
      return { sign: sign * turn, lines: edges(ring), bounds: box(ring) };
    });
    return squares.map(({ rings, area, bounds }) => {
      let inside = 0;
      for (const triangle of triangles) {
        if (!bounds || !triangle.bounds.intersects(bounds)) continue;
        for (const { ring, sign } of rings) inside += triangle.sign * sign * signedArea(triangle.lines.reduce(leftOf, ring));
      }
      return inside > 1e-4 * area ? Math.min(inside / area, 1) : 0;
    });
  }

  function isSimple(corners) {
    const apart = ([a, b], [p, q]) => side(a, b, p) * side(a, b, q) < -1e-24;
    const all = edges(corners);
    return Math.abs(signedArea(corners)) > 1e-12 && !all.some((one) => all.some((other) => apart(one, other) && apart(other, one)));
  }

  // On WGS 84, with edges straight in degrees: Simpson's rule on the area between the equator and each edge.
  function areaKm2(corners) {
    const e = 0.0818191908426, radians = Math.PI / 180;
    const zone = (lat, sine = Math.sin(lat * radians)) => sine / (1 - (e * sine) ** 2) + Math.atanh(e * sine) / e;
    const sum = edges(corners).reduce((total, [a, b]) => total + (b[0] - a[0]) * (zone(a[1]) + 4 * zone((a[1] + b[1]) / 2) + zone(b[1])), 0);
    return (Math.abs(sum) * radians * 6356.752314 ** 2) / 12;
  }

  function geoJson(name, corners) {
    const turns = 360 * Math.floor((Math.min(...corners.map(([lon]) => lon)) + 180) / 360);
    const ring = corners.map(([lon, lat]) => [lon - turns, lat]);
    if (signedArea(ring) < 0) ring.reverse();
    const geometry = { type: "Polygon", coordinates: [[...ring, ring[0]]] };
    return JSON.stringify({ type: "FeatureCollection", features: [{ type: "Feature", properties: { name }, geometry }] });
  }

  // Calls onChange with the corners after each edit. `snaps` says whether they go to whole minutes.
  function editor(map, snaps, onChange) {
    const shape = L.polygon([], { color: "#000", weight: 2, dashArray: "6 4", fillColor: "#f0e442", fillOpacity: 0.3, interactive: false });
    const handles = L.layerGroup(), flipped = ([lon, lat]) => [lat, lon];
    const pointOf = ({ lng, lat }) => [lng, lat].map((value) => (snaps() ? Math.round(value * 60) / 60 : value));
    let corners = null;

    function show() {
      shape.setLatLngs((corners || []).map(flipped));
      handles.clearLayers();
      (corners || []).forEach((corner, i) => {
        const icon = L.divIcon({ className: "corner-handle", html: String(i + 1), iconSize: [22, 22] });
        L.marker(flipped(corner), { icon, draggable: true, title: "Corner " + (i + 1) }).addTo(handles)
          .on("drag", ({ latlng }) => shape.setLatLngs(Object.assign(corners, { [i]: pointOf(latlng) }).map(flipped)))
          .on("dragend", () => setTimeout(show))
          .on("click", () => corners.splice(i, 1) && show());
      });
      onChange(corners);
    }

    // A corner follows the last while the reader is first going round, and otherwise splits the nearest edge.
    let tracing = true;
    map.on("click", ({ latlng }) => {
      const point = pointOf(latlng), pixel = (one) => map.latLngToLayerPoint(flipped(one));
      if (!corners || corners.some((other) => String(other) === String(point))) return;
      const distances = edges(corners).map(([a, b]) => L.LineUtil.pointToSegmentDistance(pixel(point), pixel(a), pixel(b)));
      corners.splice(tracing || corners.length < 3 ? corners.length : distances.indexOf(Math.min(...distances)) + 1, 0, point);
      show();
    });

    return function start(given) {
      const near = (lon) => lon - 360 * Math.round((lon - map.getCenter().lng) / 360);
      corners = given && given.map(([lon, lat]) => [near(lon), lat]);
      tracing = !(given && given.length);
      map.closePopup().getContainer().classList.toggle("drawing", (map.drawing = Boolean(given)));
      map.doubleClickZoom[given ? "disable" : "enable"]();
      for (const layer of [shape, handles]) given ? layer.addTo(map) : layer.remove();
      show();
    };
  }

  return { prepared, sharesInside, isSimple, areaKm2, geoJson, editor };
})();
