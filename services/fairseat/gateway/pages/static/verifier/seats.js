// The check `seats` of docs/verification.md.

import { isInOrder } from "./bundles.js";
import { tally } from "./contested.js";
import { insist } from "./outcomes.js";

/** The id of the first section that these results put over its ceiling. */
function overfull(record, contested, k, results) {
  const students = new Set([...Object.keys(results), ...Object.keys(record.odds.pinned ?? {})]);
  const seated = tally([...students].map((student) => contested.bundle(student, results[student] ?? "")));
  const ceiling = ({ capacity, room_limit = Infinity }) =>
    record.terms.capacity === "flexible" && capacity > 0 ? Math.min(capacity + Math.max(k, 1) - 1, room_limit) : capacity;
  return contested.sections.find((section) => seated.get(section.id) > ceiling(section))?.id;
}

export function checkSeats(record, contested, k) {
  const { drawn, moved, below_floor: below = [], terms } = record;
  insist(Object.keys(moved).every((student) => student in drawn), "A student who is not in the round has seats.");
  insist(
    isInOrder(below) && below.every((student) => record.odds.floor && student in moved),
    "Those said to be below the floor are not, in order, students who were moved from it.",
  );
  const over = overfull(record, contested, k, Object.assign(Object.create(null), drawn, moved));
  insist(over === undefined, `${over} holds more students than the ${terms.capacity} policy allows.`);
  if (terms.capacity === "flexible" && !record.held && Object.keys(moved).length > 0) {
    insist(overfull(record, contested, k, drawn), "Students were moved, though every room held its draw.");
  }
}
