// The controls under a plan's map. Whatever differs from the plan is a scenario. It is kept in the page's address,
// and it replaces the page's headline.
function whatIf(panel) {
  "use strict";
  const ROUNDING = 1e-9;
  const PLANNED = 0, SPARE = 1; // the first two classes of the what-if layer
  // A drawn area gets a remark if less of it than this is mapped, or more of it than these is withheld or closed.
  const MOSTLY_MAPPED = 0.95, SOME_WITHHELD = 0.005, SOME_CLOSED = 1e-4;
  const UNKNOWN_STOCK = { size: NaN, caught: NaN, reach: [NaN, NaN] };

  const data = JSON.parse(panel.querySelector("script").textContent), { cells, unit } = data;
  const sums = whatIfSums(data);
  const mapElement = panel.parentNode.querySelector(".layer-map");
  const layer = mapElement.layerNamed(data.layer), planLayer = mapElement.layerNamed(data.plan_layer);
  const find = (selector) => panel.querySelector(selector);
  const control = (name) => find(`[name="${name}"]`);
  const follows = control("follows"); // whether the quota is kept at the allowable catch
  const canDraw = Boolean(cells.stock); // only if the map holds every square

  const headline = document.querySelector(".answer").lastChild;
  const planHeadline = headline.textContent, planTitle = document.title;
  const scenarioMark = Object.assign(document.createElement("p"), {
    className: "scenario-mark",
    role: "status",
    textContent: "What-if scenario. This is not the plan, and is not to be signed.",
  });

  const scenario = { target: data.target, quota: data.quota };
  let area = null; // the one being drawn, as measure() gives it
  let squares = null; // the map's, made ready when an area is first measured

  // Numbers in words

  function rounded(value) {
    return Number.isFinite(value) ? value.toLocaleString("en-US", { maximumSignificantDigits: 3 }) : "no limit";
  }

  function percent(share) {
    if (share < 0.01) return "under 1%";
    return share > 0.99 ? "over 99%" : `${Math.round(100 * share)}%`;
  }

  const amount = (value) => `${rounded(value / unit.size)} ${unit.name}`;
  const targetPercent = () => Number((100 * scenario.target).toPrecision(6));
  const exactQuota = () => Number(scenario.quota.toPrecision(8));
  const allowableCatch = () => sums.allowable(data.stock, data.caught, scenario.target);

  // The outputs

  // An output also keeps its figures unrounded, in data attributes.
  function showFigure(name, value, text, limits) {
    const output = control(name), [lower, upper] = limits || ["", ""];
    output.textContent = Number.isFinite(value) ? text : "–";
    Object.assign(output.dataset, { value, lower, upper });
    if (limits && Number.isFinite(value)) {
      const interval = `95% interval ${rounded(lower / unit.size)} to ${rounded(upper / unit.size)}`;
      mapBearings.add(output, "small", "", interval);
    }
  }

  function showAllowableAndChance(allowableName, chanceName, stock) {
    const allowableFrom = (size) => sums.allowable(size, stock.caught, scenario.target);
    const allowable = allowableFrom(stock.size), chance = sums.chanceOverTarget(stock, scenario);
    showFigure(allowableName, allowable, amount(allowable), sums.limitsOf(stock).map(allowableFrom));
    showFigure(chanceName, chance, percent(chance));
  }

  // The box that the reader is typing in is left alone.
  function showDial(name, value, typedIn) {
    if (typedIn !== control(name)) control(name).value = Number(value.toPrecision(4));
    const slider = control(`${name}-slider`);
    if (value > slider.max) slider.max = value;
    slider.value = value;
  }

  function showFigures(typedIn) {
    if (follows.checked) scenario.quota = allowableCatch();
    showDial("target", 100 * scenario.target, typedIn);
    showDial("quota", scenario.quota / unit.size, typedIn);
    showAllowableAndChance("allowable", "chance", sums.wholeStock);
    const { hours, km2, most, isOutOfReach } = sums.fishingFor(scenario.quota);
    showFigure("hours", hours, `${rounded(hours)} h`);
    showFigure("ground", km2, `${rounded(km2)} km²`);
    find(".shortfall").hidden = !isOutOfReach;
    find(".shortfall").textContent = `This quota is out of reach: the open ground yields at most ${amount(most)}.`;
    showArea();
    showScenario();
  }

  function showFiguresAndMap(typedIn) {
    showFigures(typedIn);
    const { planned } = sums.fishingFor(scenario.quota);
    const classes = layer.classes.map((current, row) => {
      if (cells.planned_from[row] === null) return current; // no quota would plan it
      return planned[row] ? PLANNED : SPARE;
    });
    mapElement.show(layer, classes);
  }

  // The drawn area

  // Its corners, its size and stock where they can be given, and a remark for the reader.
  function measure(corners) {
    if (corners.length < 3) return { corners, remark: "An area needs three corners." };
    if (!areaGeometry.isSimple(corners)) {
      return { corners, remark: "The edges cross, or enclose nothing. Move or remove a corner." };
    }
    squares ||= layer.shapes.map(areaGeometry.squareOf);
    const km2 = areaGeometry.areaKm2(corners), contents = sums.contentsOf(areaGeometry.sharesInside(squares, corners));
    if (!contents.mappedKm2) return { corners, km2, remark: "The stock here is not known." };
    if (contents.isMostlyWithheld) {
      return { corners, km2, remark: "This is mostly withheld ground, so it has no figures." };
    }
    return { corners, km2, stock: contents.stock, remark: remarksOn(contents, km2).join(" ") };
  }

  function remarksOn({ mappedKm2, withheldShare, closedKm2 }, km2) {
    const remarks = [];
    if (mappedKm2 < MOSTLY_MAPPED * km2) {
      remarks.push(`The stock is known on only ${percent(mappedKm2 / km2)} of this area, and the rest is not counted.`);
    }
    if (withheldShare > SOME_WITHHELD) {
      const share = percent(withheldShare);
      remarks.push(`${share} of its stock is on withheld ground, counted at the mean density of all such ground.`);
    }
    if (closedKm2 > SOME_CLOSED * km2) remarks.push("It takes in ground that must stay closed.");
    return remarks;
  }

  function cornerInWords([lng, lat], place) {
    return `${place + 1}: ${mapBearings.position({ lat, lng })}`.replaceAll(" ", "\u00a0");
  }

  function showArea() {
    find(".drawn").hidden = !area;
    if (!area) return;
    const { corners, km2, stock = UNKNOWN_STOCK, remark } = area;
    find(".outcome").textContent = remark;
    find(".corners").textContent = corners.map(cornerInWords).join(" · ");
    showFigure("area-size", km2, `${rounded(km2)} km²`);
    showFigure("area-stock", stock.size, amount(stock.size), sums.limitsOf(stock));
    showAllowableAndChance("area-allowable", "area-chance", stock);
    control("download").disabled = !km2;
  }

  const editArea = areaEditor(mapElement.map, () => control("snap").checked, (corners) => {
    area = corners && measure(corners);
    showArea();
    showScenario();
  });

  function beginArea(name, corners) {
    control("name").value = name;
    control("edit").value = "";
    editArea(corners);
    mapElement.querySelector(".map-view").scrollIntoView({ block: "nearest" });
  }

  function downloadArea() {
    const text = areaGeometry.geoJson(control("name").value, area.corners);
    const href = URL.createObjectURL(new Blob([text], { type: "application/geo+json" }));
    Object.assign(document.createElement("a"), { href, download: "area.geojson" }).click();
  }

  // The scenario: in the headline, as a command, and in the address

  const hasArea = () => Boolean(area?.km2);

  function differsFromPlan() {
    const differs = (name) => Math.abs(scenario[name] - data[name]) > ROUNDING * data[name];
    return differs("target") || differs("quota") || hasArea();
  }

  function scenarioInWords() {
    const question = `What if the target were ${targetPercent()}% and the quota ${amount(scenario.quota)}?`;
    const allowable = amount(allowableCatch()), chance = control("chance").textContent;
    const answer = `The allowable catch would be ${allowable}, and the chance of exceeding the target ${chance}.`;
    return ` ${question} ${answer}${data.caveat}`;
  }

  function command() {
    const flags = [`--target-exploitation ${targetPercent()}%`];
    if (!follows.checked || !data.quota_follows) flags.push(`--quota ${exactQuota()}${unit.flag}`);
    if (hasArea()) flags.push("--areas area.geojson");
    return `vmsdepl plan --config settings.toml ${flags.join(" ")} --out ../revised-plan`;
  }

  // Such as #target=30&quota=450000&name=North&area=-67_41*-66.5_41*-66.5_41.5
  function fragment() {
    const fields = new URLSearchParams({ target: targetPercent() });
    if (!follows.checked) fields.set("quota", exactQuota());
    if (hasArea()) {
      const written = (corner) => corner.map((degrees) => Number(degrees.toFixed(7))).join("_");
      fields.set("name", control("name").value);
      fields.set("area", area.corners.map(written).join("*"));
    }
    return `#${fields}`;
  }

  function showScenario() {
    const isScenario = differsFromPlan();
    document.body.classList.toggle("scenario", isScenario);
    document.title = isScenario ? `What-if scenario: ${planTitle}` : planTitle;
    headline.textContent = isScenario ? scenarioInWords() : planHeadline;
    if (isScenario) document.body.prepend(scenarioMark);
    else scenarioMark.remove();
    find(".adopt").hidden = !isScenario;
    find(".fetch").hidden = !hasArea();
    find(".command").textContent = command();
    try {
      history.replaceState(null, "", location.href.split("#")[0] + (isScenario ? fragment() : ""));
    } catch {
      // A page shown inside another, as in a notebook, has no address of its own.
    }
  }

  // These two ignore a value that cannot be used, and say whether they took it.

  function setTarget(percentage) {
    const isUsable = percentage > 0 && percentage < 100;
    if (isUsable) scenario.target = percentage / 100;
    return isUsable;
  }

  function setQuota(quota) {
    const isUsable = quota >= 0 && Number.isFinite(quota);
    if (isUsable) {
      scenario.quota = quota;
      follows.checked = false;
    }
    return isUsable;
  }

  function resetToPlan() {
    Object.assign(scenario, { target: data.target, quota: data.quota });
    follows.checked = data.quota_follows;
    // The slider leaves room for a larger quota, and for a much larger target.
    control("quota-slider").max = Math.max(1.5 * data.quota, 2.5 * sums.landable(data.stock, data.target)) / unit.size;
  }

  // The corners in an address, or null if they do not make an area.
  function cornersFrom(text) {
    const corners = text.split("*").map((corner) => corner.split("_").map(Number));
    const isCorner = (corner) => corner.length === 2 && corner.every(Number.isFinite);
    return corners.length >= 3 && corners.every(isCorner) ? corners : null;
  }

  // Whatever the address lacks, or has wrong, is left as the plan has it.
  function restoreFromAddress() {
    const fields = new URLSearchParams(location.hash.slice(1));
    const number = (name) => (fields.get(name) ? Number(fields.get(name)) : NaN);
    resetToPlan();
    if (setTarget(number("target"))) follows.checked = true;
    setQuota(number("quota"));
    const corners = canDraw ? cornersFrom(fields.get("area") || "") : null;
    if (corners) control("name").value = fields.get("name") || "Drawn area";
    if (fields.has("target") || fields.has("quota")) showFiguresAndMap();
    else showFigures();
    if (corners || area) editArea(corners);
  }

  // The controls

  for (const input of panel.querySelectorAll(".dial input")) {
    input.addEventListener("input", () => {
      const value = input.valueAsNumber;
      const isTaken = input.name.startsWith("target") ? setTarget(value) : setQuota(value * unit.size);
      if (isTaken) showFiguresAndMap(input);
    });
    input.addEventListener("change", () => showFigures()); // replaces a value that could not be used
  }
  follows.addEventListener("change", () => showFiguresAndMap());
  control("reset").addEventListener("click", () => {
    resetToPlan();
    editArea(null);
    showFiguresAndMap();
    mapElement.show(planLayer, planLayer.classes);
  });
  control("draw").addEventListener("click", () => beginArea("Drawn area", []));
  control("edit").addEventListener("change", () => {
    const { name, corners } = data.areas[control("edit").value];
    beginArea(`${name}, edited`, corners);
  });
  control("name").addEventListener("input", showScenario);
  control("download").addEventListener("click", downloadArea);
  control("close").addEventListener("click", () => editArea(null));
  addEventListener("hashchange", restoreFromAddress);

  data.areas.forEach(({ name }, place) => control("edit").add(new Option(name, place)));
  control("draw").hidden = !canDraw;
  control("edit").hidden = !canDraw || !data.areas.length;
  find(".unit").textContent = unit.name;
  restoreFromAddress();
}
