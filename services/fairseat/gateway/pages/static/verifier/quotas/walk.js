// docs/quota-draw.md, "The walk".

import { isLive, snap, sum } from "../setting.js";
import { finishWith } from "../stages.js";
import { shuffle } from "../stream.js";
import { teller, winnerOf } from "../walk.js";

/** For each of the `size` rows. A share that does not list a row has a load of 0 on it. */
function worstLoads(students, size) {
  const worst = new Float64Array(size);
  for (const { shares } of students) {
    const live = shares.filter(isLive);
    for (const t of new Set(live.flatMap(({ rows }) => rows))) {
      worst[t] += live.reduce((most, { rows, loads }) => Math.max(most, loads[rows.indexOf(t)] ?? 0), -Infinity);
    }
  }
  return worst;
}

/** Gives each share its `rows` and its `loads` on them, and returns the rows. */
function setRows(sections, students, quotas) {
  const candidates = [
    ...sections.map(({ seats }) => ({ limit: seats, rank: 1 })),
    ...quotas.map((quota) => ({ quota, sign: 1, limit: quota.high, rank: quota.isHard ? 1 : 0 })),
    ...quotas.map((quota) => ({ quota, sign: -1, limit: -quota.low, rank: quota.isHard ? 2 : 0 })),
  ];
  const ofQuotas = [...candidates.keys()].slice(sections.length);
  const loaded = new Float64Array(candidates.length);
  for (const { id, shares } of students) {
    for (const share of shares) {
      const loadOn = (t) => (t < sections.length ? 1 : candidates[t].sign * candidates[t].quota.amount(id, share.bundle));
      share.rows = [...share.sections, ...ofQuotas.filter((t) => loadOn(t) !== 0)];
      share.loads = share.rows.map(loadOn);
      share.rows.forEach((t, i) => (loaded[t] += share.loads[i] * share.chance));
    }
  }
  const worst = worstLoads(students, candidates.length);
  const rows = [];
  const renumbered = candidates.map((row, t) =>
    worst[t] > row.limit + 1e-9 ? rows.push({ ...row, slack: snap(row.limit - loaded[t]), raise: 0 }) - 1 : -1,
  );
  for (const share of students.flatMap(({ shares }) => shares)) {
    share.loads = share.loads.filter((_, i) => renumbered[share.rows[i]] >= 0);
    share.rows = share.rows.map((t) => renumbered[t]).filter((t) => t >= 0);
  }
  return rows;
}

function reachOf(rows, students) {
  const withHigh = new Set(rows.filter(({ sign }) => sign === 1).map(({ quota }) => quota));
  const counts = (t) => rows[t].sign !== -1 || !withHigh.has(rows[t].quota);
  const weightOf = (share) => sum([...share.rows.keys()], (i) => (counts(share.rows[i]) ? Math.abs(share.loads[i]) : 0));
  const most = students.flatMap(({ shares }) => shares).reduce((d, share) => Math.max(d, weightOf(share)), 0);
  return rows.some(({ sign }) => sign === -1) ? 2 * most - 1e-6 : most + 1e-6;
}

/** Each student's winning share. */
export function walkWithQuotas(sections, students, quotas, seed, onProgress) {
  const rows = setRows(sections, students, quotas);
  const reach = reachOf(rows, students);
  const raise = (isTight) => {
    const excess = worstLoads(students, rows.length).map((load, t) => load - rows[t].limit);
    const [t] = [...rows.keys()]
      .filter((row) => isTight(row) && rows[row].raise + 1e-9 < excess[row] && excess[row] <= reach)
      .sort((a, b) => rows[a].rank - rows[b].rank || rows[a].raise - rows[b].raise || excess[a] - excess[b]);
    if (t !== undefined) rows[t].raise += 1;
    return t;
  };
  finishWith({ rows, restarts: 0 }, shuffle(students, seed, "order"), seed, teller(students, onProgress), raise);
  return new Map(students.map((student) => [student.id, winnerOf(student)]));
}
