// The figures of a what-if scenario, from the tables of planning/what_if.py. Nothing here touches the page.
//
// A scenario is { target, quota }, with the target as a share.
// A stock is { size, caught, reach }: its estimate, the catch so far from it, and how far its 95% interval reaches
// below and above the estimate, in logs. Amounts are in the unit of the plan's quota.
function whatIfSums(data) {
  "use strict";
  const { cells } = data;
  const ROUNDING = 1e-9;

  const total = (values) => values.reduce((sum, value) => sum + value, 0); // null counts as zero
  const weightedTotal = (values, weights) => total(values.map((value, row) => value * weights[row]));

  // Linear interpolation in a table, held level beyond its ends.
  function lookUp([keys, values], key) {
    const above = keys.findIndex((other) => other >= key);
    if (above === 0) return values[0];
    if (above === -1) return values.at(-1);
    const along = (key - keys[above - 1]) / (keys[above] - keys[above - 1]);
    return values[above - 1] + along * (values[above] - values[above - 1]);
  }

  // JSON has null for a side of the interval that is unbounded.
  const wholeStock = {
    size: data.stock,
    caught: data.caught,
    reach: [data.error.below ?? Infinity, data.error.above ?? Infinity],
  };
  const limitsOf = ({ size, reach: [below, above] }) => [size * Math.exp(-below), size * Math.exp(above)];

  // As planning/target.py does it: in an unfinished season, the catch so far uses up part of the allowable catch.
  const landable = (size, target) => size * target * data.landed_share;
  const usedUp = (caught, target) => (1 - target) * caught;
  const allowable = (size, caught, target) => Math.max(landable(size, target) - usedUp(caught, target), 0);

  // The table is that of the whole stock. An error k times as wide has the same chances at k times the log ratio.
  function chanceOverTarget(stock, { target, quota }) {
    if (!(stock.size > 0)) return NaN;
    const logRatio = Math.log((quota + usedUp(stock.caught, target)) / landable(stock.size, target));
    const side = logRatio < 0 ? 0 : 1;
    return lookUp(data.by_log_ratio, logRatio * (wholeStock.reach[side] / stock.reach[side] || 1));
  }

  // Which squares a quota takes, their area, and the hours on them. The hours are NaN if the ground cannot yield it.
  function fishingFor(quota) {
    const most = data.by_quota[0].at(-1) || 0, isOutOfReach = quota > most * (1 + ROUNDING);
    const planned = cells.planned_from.map((from) => from !== null && from < quota);
    const hours = isOutOfReach ? NaN : (quota * lookUp(data.by_quota, quota)) / 60;
    return { planned, km2: weightedTotal(cells.area_km2, planned), hours, most, isOutOfReach };
  }

  // As planning/areas.py does it. An area's error has two parts. One is the whole stock's, widened by the ratio of
  // their standard deviations in logs. The other comes from not knowing where the withheld stock lies.
  function reachOf(inside, size, withheldInside, withheldInAll) {
    const logVariance = (relativeVariance) => Math.log1p(relativeVariance + data.error.shared_cv ** 2);
    const ofWhole = logVariance(total(cells.variance));
    const ofArea = logVariance(weightedTotal(cells.variance, inside) * (data.stock / size) ** 2);
    const widening = ofWhole ? Math.sqrt(ofArea / ofWhole) : 1;
    const misplacedCv = (withheldInside * (1 - withheldInside / (withheldInAll || 1))) / size;
    const misplaced = data.error.z * Math.sqrt(Math.log1p(misplacedCv ** 2));
    return wholeStock.reach.map((side) => Math.hypot(side * widening, misplaced) || 0);
  }

  // What an area holds, given the share of each square that is inside it.
  function contentsOf(inside) {
    const size = weightedTotal(cells.stock, inside);
    const withheldByRow = cells.stock.map((stock, row) => stock * cells.withheld[row]);
    const withheld = weightedTotal(withheldByRow, inside);
    const km2Where = (holds) => weightedTotal(cells.area_km2.map((km2, row) => (holds(row) ? km2 : 0)), inside);
    const reach = reachOf(inside, size, withheld, total(withheldByRow));
    return {
      stock: { size, caught: weightedTotal(cells.caught, inside), reach },
      withheldShare: withheld / size,
      isMostlyWithheld: withheld > data.most_withheld * size,
      mappedKm2: km2Where((row) => cells.stock[row] !== null),
      closedKm2: km2Where((row) => cells.closed[row]),
    };
  }

  return { wholeStock, limitsOf, landable, allowable, chanceOverTarget, fishingFor, contentsOf };
}
