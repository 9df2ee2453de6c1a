// docs/draw.md, "Setting out": the students, their shares and the rows.

import { compareBundles, compareIds } from "./bundles.js";
import { insist, Wrong } from "./outcomes.js";

export const snap = (number) => (number < 1e-9 ? 0 : number);
export const isLive = (share) => share.chance > 0;
export const isUndecided = (student) => student.shares.filter(isLive).length > 1;
export const sum = (items, term) => items.reduce((total, item) => total + term(item), 0);

/** For each of the `size` rows: the number of students with a live share that holds it. */
export function worstLoads(students, size) {
  const loads = new Int32Array(size);
  const counted = new Int32Array(size).fill(-1);
  students.forEach((student, i) => {
    for (const share of student.shares) {
      if (!isLive(share)) continue;
      for (const place of share.rows) {
        if (counted[place] !== i) loads[place]++;
        counted[place] = i;
      }
    }
  });
  return loads;
}

function loadsOf(students, size) {
  const loads = new Float64Array(size);
  for (const { shares } of students) for (const share of shares) for (const j of share.sections) loads[j] += share.chance;
  return loads;
}

/** Keep some of the rows, and number them afresh. */
export function keepRows(state, isKept) {
  const kept = [];
  const renumbered = state.rows.map((row, t) => (isKept(t) ? kept.push(row) - 1 : -1));
  state.rows = kept;
  for (const { shares } of state.students) {
    for (const share of shares) share.rows = share.rows.map((t) => renumbered[t]).filter((t) => t >= 0);
  }
}

/** The numbers of those candidate rows that may be raised, in the order of raising. */
export function raisable({ rows, k }, worst, isCandidate) {
  const isCramped = (t) => Number(rows[t].limit >= rows[t].roomLimit);
  return [...rows.keys()]
    .filter((t) => isCandidate(t) && rows[t].limit < worst[t] && worst[t] < rows[t].seats + k)
    .sort(
      (a, b) =>
        isCramped(a) - isCramped(b) ||
        rows[a].limit - rows[a].seats - (rows[b].limit - rows[b].seats) ||
        worst[a] - rows[a].seats - (worst[b] - rows[b].seats),
    );
}

/**
 * Steps 1 and 2, which refuse odds that are not feasible.
 * `lotteries` maps a student to their shares, each with a `bundle`, a `chance`, and the `text` that it stands for.
 */
export function readOdds({ sections: given, lotteries, reserved }) {
  const sections = given
    .map(({ id, capacity, room_limit }) => ({
      id,
      seats: Math.max(capacity - reserved, 0),
      roomLimit: room_limit ?? Infinity,
    }))
    .sort((a, b) => compareIds(a.id, b.id));
  const places = new Map(sections.map(({ id }, j) => [id, j]));
  const placeOf = (id) => {
    if (!places.has(id)) throw new Wrong(`The odds name a section, ${id}, that the round does not have.`);
    return places.get(id);
  };
  let k = 0;
  const students = [...lotteries.keys()].sort(compareIds).map((id) => {
    const shares = [...lotteries.get(id)]
      .sort((a, b) => compareBundles(a.bundle, b.bundle))
      .map(({ text, bundle, chance }) => ({ text, bundle, chance, sections: bundle.map(placeOf) }));
    for (const share of shares) k = Math.max(k, share.sections.length);
    const total = sum(shares, (share) => share.chance);
    insist(shares.every((share) => share.chance >= 0), `The odds of ${id} have a negative chance.`);
    insist(Math.abs(total - 1) <= 1e-6, `The odds of ${id} sum to ${total}, and not to 1.`);
    return { id, shares };
  });
  loadsOf(students, sections.length).forEach((load, j) => {
    const { id, seats } = sections[j];
    insist(load <= seats + 1e-6, `The odds promise ${load} seats of ${id}, which has ${seats} to give.`);
  });
  return { sections, students, k };
}

/** Steps 1 to 5. */
export function setOut(market) {
  const { sections, students, k } = readOdds(market);
  for (const { shares } of students) {
    for (const share of shares) {
      share.chance = share.sections.some((j) => sections[j].seats === 0) ? 0 : snap(share.chance);
      share.rows = share.sections;
    }
  }
  const loads = loadsOf(students, sections.length);
  const worst = worstLoads(students, sections.length);
  const rows = sections.map((section, j) => ({ ...section, limit: section.seats, slack: snap(section.seats - loads[j]) }));
  const state = { sections, students, k, rows, sweeps: [], raised: [], restarts: 0 };
  keepRows(state, (j) => worst[j] > sections[j].seats);
  return state;
}
