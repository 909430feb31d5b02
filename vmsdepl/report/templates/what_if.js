// The controls under a plan's map. They sum and look up the tables of planning/what_if.py.
// Whatever differs from the plan is a scenario. It is kept in the page's address, and it replaces the page's headline.
function whatIf(panel) {
  "use strict";
  const data = JSON.parse(panel.querySelector("script").textContent), { cells, unit } = data;
  const root = panel.parentNode.querySelector(".layer-map"), layer = root.layerNamed(data.layer), planLayer = root.layerNamed(data.plan_layer);
  const part = (name) => panel.querySelector(`[name="${name}"]`), one = (selector) => panel.querySelector(selector);
  const rough = (value) => (Number.isFinite(value) ? value.toLocaleString("en-US", { maximumSignificantDigits: 3 }) : "no limit");
  const amount = (value) => `${rough(value / unit.size)} ${unit.name}`;
  const percent = (value) => (value < 0.01 ? "under 1%" : value > 0.99 ? "over 99%" : Math.round(100 * value) + "%");
  const sum = (values, weights) => values.reduce((total, value, row) => total + value * (weights ? weights[row] : 1), 0);
  let target, quota, area = null, corners = null, squares = null;
  const headline = document.querySelector(".answer")?.lastChild, planHeadline = headline?.textContent, planTitle = document.title;
  const mark = Object.assign(document.createElement("p"), { className: "scenario-mark", role: "status", textContent: "What-if scenario. This is not the plan, and is not to be signed." });

  function lookUp([keys, values], key) {
    const above = keys.findIndex((other) => other >= key);
    if (above <= 0) return values.at(above);
    const t = (key - keys[above - 1]) / (keys[above] - keys[above - 1]);
    return values[above - 1] + t * (values[above] - values[above - 1]);
  }

  function put(name, value, text, interval) {
    const output = part(name);
    output.textContent = Number.isFinite(value) ? text : "–";
    Object.assign(output.dataset, { value, lower: interval ? interval[0] : "", upper: interval ? interval[1] : "" });
    if (interval && Number.isFinite(value)) mapBearings.add(output, "small", "", `95% interval ${rough(interval[0] / unit.size)} to ${rough(interval[1] / unit.size)}`);
  }

  // An unbounded side of an interval is null.
  const whole = [data.error.below ?? Infinity, data.error.above ?? Infinity];
  const putAmount = (name, value, [below, above]) => put(name, value, amount(value), [value * Math.exp(-below), value * Math.exp(above)]);
  // As planning/target.py does it: in an unfinished season, the catch so far uses up part of the allowable catch.
  const used = (caught) => (1 - target) * caught, landable = (stock) => stock * target * data.landed_share;
  const allowable = (stock, caught) => Math.max(landable(stock) - used(caught), 0);

  function putAllowable(name, stock, caught, [below, above]) {
    const value = allowable(stock, caught);
    put(name, value, amount(value), [allowable(stock * Math.exp(-below), caught), allowable(stock * Math.exp(above), caught)]);
  }

  // An error that is k times as wide as the whole stock's has the same chances at k times the log ratio.
  function putChance(name, stock, caught, reach) {
    const gap = Math.log((quota + used(caught)) / landable(stock)), side = gap < 0 ? 0 : 1;
    const value = stock > 0 ? lookUp(data.by_log_ratio, gap * (whole[side] / reach[side] || 1)) : NaN;
    put(name, value, percent(value));
  }

  function showQuota(typed) {
    if (part("follows").checked) quota = allowable(data.stock, data.caught);
    const exact = { target: 100 * target, quota: quota / unit.size };
    for (const name of ["target", "quota"]) {
      if (typed !== part(name)) part(name).value = Number(exact[name].toPrecision(4));
      const slider = part(name + "-slider");
      if (exact[name] > slider.max) slider.max = exact[name];
      slider.value = exact[name];
    }
    const most = data.by_quota[0].at(-1) || 0, short = quota > most * (1 + 1e-9);
    const planned = cells.planned_from.map((from) => from !== null && from < quota);
    const hours = short ? NaN : (quota * lookUp(data.by_quota, quota)) / 60, km2 = sum(cells.area_km2, planned);
    putAllowable("allowable", data.stock, data.caught, whole);
    putChance("chance", data.stock, data.caught, whole);
    put("hours", hours, rough(hours) + " h");
    put("ground", km2, rough(km2) + " km²");
    Object.assign(one(".shortfall"), { hidden: !short, textContent: `This quota is out of reach: the open ground yields at most ${amount(most)}.` });
    showArea();
    return planned;
  }

  function update(typed) {
    const planned = showQuota(typed);
    root.show(layer, layer.classes.map((old, row) => (cells.planned_from[row] === null ? old : planned[row] ? 0 : 1)));
  }

  // As planning/areas.py does it.
  function measure() {
    if (corners.length < 3) return { outcome: "An area needs three corners." };
    if (!areaDrawing.isSimple(corners)) return { outcome: "The edges cross, or enclose nothing. Move or remove a corner." };
    const inside = areaDrawing.sharesInside((squares ||= areaDrawing.prepared(layer.shapes)), corners);
    const km2 = areaDrawing.areaKm2(corners), stock = sum(cells.stock, inside);
    const mapped = sum(cells.area_km2.map((size, row) => (cells.stock[row] === null ? 0 : size)), inside);
    if (!mapped) return { km2, outcome: "The stock here is not known." };
    const hidden = cells.stock.map((value, row) => value * cells.withheld[row]), withheld = sum(hidden, inside);
    if (withheld > data.most_withheld * stock) return { km2, outcome: "This is mostly withheld ground, so it has no figures." };
    const spread = (variance) => Math.log1p(variance + data.error.shared_cv ** 2), all = spread(sum(cells.variance));
    const wider = all ? Math.sqrt(spread(sum(cells.variance, inside) * (data.stock / stock) ** 2) / all) : 1;
    const misplaced = data.error.z * Math.sqrt(Math.log1p(((withheld * (1 - withheld / (sum(hidden) || 1))) / stock) ** 2));
    const notes = [
      mapped < 0.95 * km2 && `The stock is known on only ${percent(mapped / km2)} of this area, and the rest is not counted.`,
      withheld > 0.005 * stock && `${percent(withheld / stock)} of its stock is on withheld ground, counted at the mean of all such ground.`,
      sum(cells.area_km2, inside.map((share, row) => share * cells.closed[row])) > 1e-4 * km2 && "It takes in ground that must stay closed.",
    ];
    return { km2, stock, caught: sum(cells.caught, inside), reach: whole.map((side) => Math.hypot(side * wider, misplaced) || 0), outcome: notes.filter(Boolean).join(" ") };
  }

  function showArea() {
    one(".drawn").hidden = !area;
    showScenario();
    if (!area) return;
    const { km2, stock, caught, reach = whole, outcome } = area;
    one(".outcome").textContent = outcome;
    one(".corners").textContent = corners.map(([lng, lat], i) => `${i + 1}: ${mapBearings.position({ lat, lng }).replace(" ", "\u00a0")}`.replace(" ", "\u00a0")).join(" · ");
    put("area-size", km2, rough(km2) + " km²");
    putAmount("area-stock", stock, reach);
    putAllowable("area-allowable", stock, caught, reach);
    putChance("area-chance", stock, caught, reach);
    part("download").disabled = !km2;
  }

  function showScenario() {
    const differs = (value, planned) => Math.abs(value - planned) > 1e-9 * planned, drawn = Boolean(area?.km2);
    const active = differs(target, data.target) || differs(quota, data.quota) || drawn;
    const targetText = Number((100 * target).toPrecision(6)), quotaText = Number(quota.toPrecision(8)), follows = part("follows").checked;
    document.body.classList.toggle("scenario", active);
    one(".adopt").hidden = !active;
    one(".fetch").hidden = !drawn;
    document.title = active ? `What-if scenario: ${planTitle}` : planTitle;
    if (active) document.body.prepend(mark);
    else mark.remove();
    const words = `What if the target were ${targetText}% and the quota ${amount(quota)}? The allowable catch would be ${amount(allowable(data.stock, data.caught))}, and the chance of exceeding the target ${part("chance").textContent}.`;
    if (headline) headline.textContent = active ? ` ${words}${data.caveat}` : planHeadline;
    const flags = [`--target-exploitation ${targetText}%`];
    if (!follows || !data.quota_follows) flags.push(`--quota ${quotaText}${unit.flag}`);
    if (drawn) flags.push("--areas area.geojson");
    one(".command").textContent = `vmsdepl plan --config settings.toml ${flags.join(" ")} --out ../revised-plan`;
    const kept = new URLSearchParams({ target: targetText, ...(follows ? {} : { quota: quotaText }) });
    if (drawn) {
      kept.set("name", part("name").value);
      kept.set("area", corners.map((corner) => corner.map((degrees) => Number(degrees.toFixed(7))).join("_")).join("*"));
    }
    try {
      history.replaceState(null, "", location.href.split("#")[0] + (active ? `#${kept}` : ""));
    } catch {
      // A page shown inside another, as in a notebook, has no address of its own.
    }
  }

  // The scenario in an address such as #target=30&quota=450000. What cannot be used is left as the plan has it.
  function restore(address) {
    const kept = new URLSearchParams(address.slice(1)), number = (name) => (kept.get(name) ? Number(kept.get(name)) : NaN);
    reset();
    if (number("target") > 0 && number("target") < 100) [target, part("follows").checked] = [number("target") / 100, true];
    if (number("quota") >= 0 && Number.isFinite(number("quota"))) [quota, part("follows").checked] = [number("quota"), false];
    const given = (kept.get("area") || "").split("*").map((corner) => corner.split("_").map(Number));
    const drawable = cells.stock && given.length >= 3 && given.every((corner) => corner.length === 2 && corner.every(Number.isFinite));
    if (drawable) part("name").value = kept.get("name") || "Drawn area";
    if (kept.has("target") || kept.has("quota")) update();
    else showQuota();
    if (drawable || area) edit(drawable ? given : null);
  }

  const edit = areaDrawing.editor(root.map, () => part("snap").checked, (drawn) => {
    area = (corners = drawn) && measure();
    showArea();
  });

  function begin(name, given) {
    part("name").value = name;
    part("edit").value = "";
    edit(given);
    root.querySelector(".map-view").scrollIntoView({ block: "nearest" });
  }

  function reset() {
    ({ target, quota } = data);
    part("follows").checked = data.quota_follows;
    part("quota-slider").max = Math.max(1.5 * quota, 2.5 * landable(data.stock)) / unit.size;
  }

  for (const input of panel.querySelectorAll(".dial input")) {
    input.addEventListener("input", () => {
      const value = input.valueAsNumber, ofTarget = input.name.startsWith("target");
      if (!(value >= 0) || (ofTarget && !(value > 0 && value < 100))) return;
      if (ofTarget) target = value / 100;
      else [quota, part("follows").checked] = [value * unit.size, false];
      update(input);
    });
    input.addEventListener("change", () => showQuota()); // puts back what could not be used
  }
  part("follows").addEventListener("change", () => update());
  part("reset").addEventListener("click", () => {
    reset();
    edit(null);
    update();
    root.show(planLayer, planLayer.classes);
  });
  part("draw").addEventListener("click", () => begin("Drawn area", []));
  part("close").addEventListener("click", () => edit(null));
  data.areas.forEach(({ name }, place) => part("edit").add(new Option(name, place)));
  part("edit").addEventListener("change", () => {
    const chosen = data.areas[part("edit").value];
    begin(chosen.name + ", edited", chosen.corners);
  });
  part("download").addEventListener("click", () => {
    const file = new Blob([areaDrawing.geoJson(part("name").value, corners)], { type: "application/geo+json" });
    Object.assign(document.createElement("a"), { href: URL.createObjectURL(file), download: "area.geojson" }).click();
  });
  part("draw").hidden = !cells.stock; // the map does not hold every square
  part("edit").hidden = !cells.stock || !data.areas.length;
  one(".unit").textContent = unit.name;
  part("name").addEventListener("input", showScenario);
  addEventListener("hashchange", () => restore(location.hash));
  restore(location.hash);
}
