// What folium's markers expect from the web, supplied offline. A coloured pin has a dot in place of its symbol.
(function () {
  "use strict";
  // Those of folium's colours that CSS lacks, or draws otherwise.
  const SHADES = { lightred: "#ff8e7f", darkpurple: "#5b396b", beige: "#ffcb92", blue: "#38aadd", red: "#d63e2a" };

  function pin({ markerColor = "blue", iconColor = "white" } = {}) {
    const html = document.createElement("div");
    html.innerHTML = `<svg viewBox="0 0 26 38">
      <path d="M13 37C9 27 1 21 1 13a12 12 0 0 1 24 0c0 8-8 14-12 24z" stroke="#0008"/>
      <circle cx="13" cy="13" r="4.5"/></svg>`;
    const isBareHex = /^[0-9a-f]+$/i.test(markerColor);
    html.querySelector("path").style.fill = SHADES[markerColor] || (isBareHex ? `#${markerColor}` : markerColor);
    html.querySelector("circle").style.fill = iconColor;
    const anchors = { iconAnchor: [13, 37], popupAnchor: [0, -32], tooltipAnchor: [12, -24] };
    return L.divIcon({ html, className: "map-pin", iconSize: [26, 38], ...anchors });
  }

  L.AwesomeMarkers = { icon: pin };
  L.Marker.prototype.options.icon = pin();
})();
