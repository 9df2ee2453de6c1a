// The walk of docs/draw.md. It is written from that page, and shares nothing with the Python.

import { insist } from "./outcomes.js";
import { isLive, setOut, sum } from "./setting.js";
import { finish, thin } from "./stages.js";
import { shuffle } from "./stream.js";
import { sweep } from "./sweeps.js";

export const VERSIONS = [1, 2];

/** A function to call often. Ten times a second at most, it reports the part of the losing shares that is gone. */
export function teller(students, onProgress = () => {}) {
  const spare = () => sum(students, ({ shares }) => shares.filter(isLive).length - 1);
  const first = spare();
  let due = 0;
  return () => {
    if (performance.now() < due) return;
    onProgress(1 - spare() / (first || 1));
    due = performance.now() + 100;
  };
}

export function winnerOf({ id, shares }) {
  const live = shares.filter(isLive);
  insist(live.length === 1, `These odds and this seed give ${id} no result.`);
  return live[0];
}

/** `drawn` maps each student to their winning share. The rest are the aids that the vectors have. */
export function walk(market, seed, version, onProgress) {
  const state = setOut(market);
  const { sections, students, k } = state;
  const shuffled = shuffle(students, seed, "order");
  const tell = teller(students, onProgress);
  if (version >= 2) sweep(state, seed, tell);
  thin(state, shuffled, seed, tell);
  finish(state, shuffled, seed, tell);

  const drawn = new Map(students.map((student) => [student.id, winnerOf(student)]));
  const holders = new Int32Array(sections.length);
  for (const share of drawn.values()) {
    for (const j of share.sections) {
      insist(++holders[j] < sections[j].seats + k, `These odds and this seed overfill ${sections[j].id}.`);
    }
  }
  return { drawn, raised: state.raised, restarts: state.restarts, sweeps: state.sweeps };
}
