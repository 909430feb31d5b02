// The geometry of an area that the reader draws. A point is [lon, lat], and a ring is a list of points.
var areaGeometry = (function () {
  "use strict";
  // In square degrees, a smaller area is rounding error; and so is a smaller share of a square.
  const LEAST_AREA = 1e-12, LEAST_SHARE = 1e-4;
  const ECCENTRICITY = 0.0818191908426, POLAR_RADIUS_KM = 6356.752314; // of WGS 84
  const RADIANS = Math.PI / 180;

  // Twice the area of the triangle a, b, point. It is positive if the point is to the left of the line from a to b.
  const side = (a, b, point) => (b[0] - a[0]) * (point[1] - a[1]) - (b[1] - a[1]) * (point[0] - a[0]);
  const edges = (ring) => ring.map((point, i) => [point, ring[(i + 1) % ring.length]]);
  // Positive if the ring runs anticlockwise.
  const signedArea = (ring) => edges(ring).reduce((sum, [a, b]) => sum + side(ring[0], a, b) / 2, 0);

  // The part of a ring to the left of a line (Sutherland and Hodgman). Its area is right for any ring.
  function leftOf(ring, [a, b]) {
    const kept = [];
    for (const [start, end] of edges(ring)) {
      const startSide = side(a, b, start), endSide = side(a, b, end);
      if (startSide >= 0) kept.push(start);
      if ((startSide >= 0) !== (endSide >= 0)) {
        const along = startSide / (startSide - endSide);
        kept.push([start[0] + along * (end[0] - start[0]), start[1] + along * (end[1] - start[1])]);
      }
    }
    return kept;
  }

  // A GeoJSON shape as its rings, area and bounds. A ring's sign makes its area positive, or negative for a hole.
  function squareOf({ type, coordinates }) {
    const polygons = type === "Polygon" ? [coordinates] : coordinates || [];
    const signed = (ring, place) => ({ ring, sign: (place === 0 ? 1 : -1) * Math.sign(signedArea(ring)) });
    const rings = polygons.flatMap((polygon) => polygon.map(signed));
    const area = rings.reduce((sum, { ring, sign }) => sum + sign * signedArea(ring), 0);
    return { rings, area, bounds: area > 0 ? L.bounds(rings.flatMap(({ ring }) => ring)) : null };
  }

  // Any polygon is a signed sum of the triangles that fan out from its first corner. Each is made anticlockwise.
  function fanOfTriangles(corners) {
    const direction = Math.sign(signedArea(corners)), first = corners[0];
    return edges(corners).slice(1, -1).map(([a, b]) => {
      const sign = Math.sign(side(first, a, b));
      const ring = sign > 0 ? [first, a, b] : [first, b, a];
      return { sign: sign * direction, lines: edges(ring), bounds: L.bounds(ring) };
    });
  }

  // The share of each square, as squareOf gives them, that lies inside the corners.
  function sharesInside(squares, corners) {
    const triangles = fanOfTriangles(corners);
    return squares.map(({ rings, area, bounds }) => {
      let inside = 0;
      for (const triangle of triangles) {
        if (!bounds || !triangle.bounds.intersects(bounds)) continue;
        for (const { ring, sign } of rings) {
          inside += triangle.sign * sign * signedArea(triangle.lines.reduce(leftOf, ring));
        }
      }
      return inside > LEAST_SHARE * area ? Math.min(inside / area, 1) : 0;
    });
  }

  // Whether the corners enclose something, with no two edges crossing.
  function isSimple(corners) {
    const separates = ([a, b], [start, end]) => side(a, b, start) * side(a, b, end) < -(LEAST_AREA ** 2);
    const all = edges(corners);
    const isCrossed = (edge) => all.some((other) => separates(edge, other) && separates(other, edge));
    return Math.abs(signedArea(corners)) > LEAST_AREA && !all.some(isCrossed);
  }

  // The area between the equator and a latitude, in km² for each radian of longitude.
  function zoneKm2(lat) {
    const e = ECCENTRICITY, sine = Math.sin(lat * RADIANS);
    return (POLAR_RADIUS_KM ** 2 / 2) * (sine / (1 - (e * sine) ** 2) + Math.atanh(e * sine) / e);
  }

  // With edges that are straight in degrees: Simpson's rule on the area between the equator and each edge.
  function areaKm2(corners) {
    let sum = 0;
    for (const [[lonA, latA], [lonB, latB]] of edges(corners)) {
      const meanZone = (zoneKm2(latA) + 4 * zoneKm2((latA + latB) / 2) + zoneKm2(latB)) / 6;
      sum += (lonB - lonA) * RADIANS * meanZone;
    }
    return Math.abs(sum);
  }

  // The text of a GeoJSON file, whose ring is anticlockwise and has its westmost corner within ±180°.
  function geoJson(name, corners) {
    const west = Math.min(...corners.map(([lon]) => lon));
    const shift = 360 * Math.floor((west + 180) / 360);
    const ring = corners.map(([lon, lat]) => [lon - shift, lat]);
    if (signedArea(ring) < 0) ring.reverse();
    const geometry = { type: "Polygon", coordinates: [[...ring, ring[0]]] };
    const feature = { type: "Feature", properties: { name }, geometry };
    return JSON.stringify({ type: "FeatureCollection", features: [feature] });
  }

  return { edges, squareOf, sharesInside, isSimple, areaKm2, geoJson };
})();
