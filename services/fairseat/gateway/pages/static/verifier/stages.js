// docs/draw.md, "Thinning" and "Finishing". Both take the students in shuffled order.

import { Basis } from "./basis.js";
import { isLive, isUndecided, raisable, snap, sum, worstLoads } from "./setting.js";
import { numbers } from "./stream.js";

function halve({ shares }) {
  let half = sum(shares, (share) => share.chance) / 2;
  const lower = [];
  const upper = [];
  for (const { chance } of shares) {
    const part = Math.min(chance, half);
    half -= part;
    lower.push(2 * part);
    upper.push(2 * (chance - part));
  }
  return [lower, upper];
}

/** `amounts[i][side][n]` is what the option `side` gives to share n of student i. */
function makeBatch(students, m) {
  const amounts = students.map((student, i) => (i % 2 ? halve(student).reverse() : halve(student)));
  const options = [0, 1].map((side) => {
    const loads = new Float64Array(m);
    students.forEach(({ shares }, i) => {
      shares.forEach((share, n) => {
        for (const t of share.rows) loads[t] += amounts[i][side][n];
      });
    });
    const rows = [];
    for (let t = 0; t < m; t++) if (loads[t] !== 0) rows.push(t);
    return { value: 0.5, rows, loads: rows.map((t) => loads[t]) };
  });
  return { students, amounts, options };
}

export function thin(state, shuffled, seed, tell) {
  const m = state.rows.length;
  const basis = new Basis(state, numbers(seed, "thin"));
  const queue = shuffled.filter(isUndecided);
  const batches = new Map();
  let front = 0;
  let undecided = queue.length;
  let batchesLeft = 16 * queue.length;

  const close = (group, [a, b]) => {
    const { students, amounts } = batches.get(group);
    batches.delete(group);
    students.forEach((student, i) => {
      student.shares.forEach((share, n) => (share.chance = snap(a * amounts[i][0][n] + b * amounts[i][1][n])));
      if (isUndecided(student)) queue.push(student);
      else undecided--;
    });
  };

  for (;;) {
    const option = basis.nextToEnter();
    if (option) {
      const left = basis.enter(option);
      if (left?.group) close(left.group, left.group.options.map((each) => (each === left ? 0 : 1)));
      tell();
    } else if (front < queue.length && batchesLeft-- > 0) {
      const size = Math.min(1 + Math.floor((2 * undecided) / (3 * m + 3)), 32, queue.length - front);
      const batch = makeBatch(queue.slice(front, (front += size)), m);
      batches.set(basis.addGroup(batch.options), batch);
    } else break;
  }
  for (const group of [...batches.keys()]) close(group, group.options.map(({ value }) => value));
  basis.slacks.forEach(({ value }, t) => (state.rows[t].slack = value));
}

/** `raise` is case 3. It is told which rows are tight, and gives the row that it raised, if any. */
export function finishWith(state, shuffled, seed, tell, raise) {
  const basis = new Basis(state, numbers(seed, "finish"));
  const students = shuffled.filter(isUndecided).map((student) => {
    const shares = student.shares.filter(isLive);
    const optionOf = ({ chance, rows, loads }) => ({ value: chance, rows, loads: loads ?? rows.map(() => 1) });
    return { shares, options: basis.addGroup(shares.map(optionOf)).options };
  });

  for (;;) {
    const option = basis.nextToEnter();
    if (option) {
      basis.enter(option);
      continue;
    }
    for (const { shares, options } of students) shares.forEach((share, n) => (share.chance = options[n].value));
    tell();
    const undecided = students.filter(isUndecided);
    if (undecided.length === 0) return;
    const t = raise((row) => basis.isTight(row));
    if (t !== undefined) {
      basis.slacks[t].value = 1;
      basis.enter(basis.slacks[t]);
    } else if (basis.hasMoved) {
      basis.restart();
    } else {
      const live = undecided.flatMap(({ options }) => options).filter(({ value }) => value > 0);
      live.reduce((least, each) => (each.value < least.value ? each : least)).value = 0;
    }
  }
}

export function finish(state, shuffled, seed, tell) {
  const m = state.rows.length;
  const students = shuffled.filter(isUndecided);
  const settled = worstLoads(shuffled.filter((student) => !isUndecided(student)), m);
  finishWith(state, students, seed, tell, (isTight) => {
    const [t] = raisable(state, worstLoads(students, m).map((load, row) => load + settled[row]), isTight);
    if (t === undefined) return t;
    state.rows[t].limit += 1;
    state.raised.push(state.rows[t].id);
    return t;
  });
}
