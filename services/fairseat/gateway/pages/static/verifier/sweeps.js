// docs/draw.md, "Sweeping".

import { balance } from "./balance.js";
import { isLive, keepRows, raisable, snap, worstLoads } from "./setting.js";
import { tosses } from "./stream.js";

function pairsOf(students) {
  const pairs = [];
  for (const { shares } of students) {
    const live = shares.filter(isLive);
    for (let i = 1; i < live.length; i += 2) pairs.push([live[i - 1], live[i]]);
  }
  return pairs;
}

function raiseStiffRows(state, worst, isOpen, spared) {
  const isStiff = (t) => isOpen(t) && state.rows[t].slack < 0.25;
  const count = [...state.rows.keys()].filter(isStiff).length - spared;
  const raised = raisable(state, worst, isStiff).slice(0, Math.max(count, 0));
  for (const t of raised) {
    state.rows[t].limit += 1;
    state.rows[t].slack += 1;
  }
  return raised.map((t) => state.rows[t].id);
}

/** Steps 3 to 5. */
function moveChances(rows, pairs, isOpen, signs) {
  const columns = { starts: [0], rows: [], entries: [], reach: [], push: [] };
  const addColumn = (held, entryOn, reach, push) => {
    for (const t of held) {
      columns.rows.push(t);
      columns.entries.push(entryOn(t));
    }
    columns.starts.push(columns.rows.length);
    columns.reach.push(reach);
    columns.push.push(push);
  };
  for (const [first, second] of pairs) {
    const differs = (t) => isOpen(t) && first.rows.includes(t) !== second.rows.includes(t);
    const held = [...first.rows, ...second.rows].filter(differs).sort((a, b) => a - b);
    const reach = Math.min(first.chance, second.chance);
    addColumn(held, (t) => (first.rows.includes(t) ? 1 : -1), reach, signs.next().value * (reach + 0.0625));
  }
  const loose = [...rows.keys()].filter((t) => isOpen(t) && rows[t].slack > 0);
  for (const t of loose) addColumn([t], () => 0.5, 2 * rows[t].slack, 0);

  const moves = balance(columns, rows.length);
  if (moves === null) return;
  pairs.forEach(([first, second], j) => {
    first.chance = snap(first.chance + moves[j]);
    second.chance = snap(second.chance - moves[j]);
  });
  loose.forEach((t, j) => (rows[t].slack = snap(rows[t].slack + 0.5 * moves[pairs.length + j])));
}

export function sweep(state, seed, tell) {
  const { rows, students } = state;
  const signs = tosses(seed, "sweep");
  let worst = worstLoads(students, rows.length);
  const isOpen = (t) => worst[t] > rows[t].limit;
  let idle = 0;
  while ([...rows.keys()].filter(isOpen).length > 384 && idle < 4 && state.sweeps.length < 256) {
    const pairs = pairsOf(students);
    const raised = raiseStiffRows(state, worst, isOpen, Math.floor((2 * pairs.length) / (3 + idle)));
    state.sweeps.push({ pairs: pairs.length, raised });
    moveChances(rows, pairs, isOpen, signs);
    idle = pairs.every((pair) => pair.every(isLive)) ? idle + 1 : 0;
    worst = worstLoads(students, rows.length);
    tell();
  }
  keepRows(state, isOpen);
}
