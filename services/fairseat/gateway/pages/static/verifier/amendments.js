// The check `amendments` of docs/verification.md.

import { insist } from "./outcomes.js";

export const removedIn = (record) => (record.amendments ?? []).flatMap(({ removed = [] }) => removed);

export function checkAmendments(record) {
  const sections = new Map(record.sections.map((section) => [section.id, section]));
  const [seats, rooms, cancelled] = [new Map(), new Map(), new Set()];
  let deadline = Infinity;
  record.amendments.forEach(({ change, removed = [] }, i) => {
    const it = `Amendment ${i + 1}`;
    const { capacities = {}, room_limits = {}, added = [], cancelled: cut = [] } = change;
    insist(change.at < deadline, `${it} came after the deadline.`);
    deadline = change.closes_at ?? deadline;
    insist(change.at < deadline, `${it} put the deadline in the past.`);
    for (const id of [...Object.keys(capacities), ...Object.keys(room_limits), ...added, ...cut]) {
      insist(sections.has(id), `${it} names ${id}, which is not a section.`);
    }
    insist((change.students_removed ?? 0) === removed.length, `${it} removes other students than it counts.`);
    for (const [id, { before, after }] of Object.entries(capacities)) {
      insist((seats.get(id) ?? before) === before, `The seats of ${id} changed in no amendment.`);
      seats.set(id, after);
      cancelled.delete(id);
    }
    for (const id of cut) cancelled.add(id);
    for (const [id, limit] of Object.entries(room_limits)) rooms.set(id, limit);
  });
  for (const id of cancelled) seats.set(id, 0);
  for (const [id, left] of seats) {
    insist(sections.get(id).capacity === left, `${id} has other seats than the amendments left it.`);
  }
  for (const [id, left] of rooms) {
    insist(sections.get(id).room_limit === left, `${id} has another room limit than the amendments left it.`);
  }
  for (const student of removedIn(record)) {
    const bundles = Object.keys(record.odds.lotteries[student] ?? {});
    const hasNothing = bundles.length === 1 && bundles[0] === "" && record.moved[student] === undefined;
    insist(hasNothing, `${student} was removed, but is missing from the record or has a chance of seats.`);
  }
}
