// The check `seats` of docs/verification.md.

import { isInOrder } from "./bundles.js";
import { tally } from "./contested.js";
import { insist } from "./outcomes.js";
import { brokenQuota } from "./quotas/quotas.js";

/** How these results break a ceiling or a hard quota, if they do. */
function faultOf({ record, contested, setting: { k }, quotaDraw }, results) {
  const students = new Set([...Object.keys(results), ...Object.keys(record.odds.pinned ?? {})]);
  const bundles = new Map([...students].map((student) => [student, contested.bundle(student, results[student] ?? "")]));
  const seated = tally(bundles.values());
  const policy = record.terms.capacity;
  const ceiling = ({ capacity, room_limit = Infinity }) =>
    policy === "flexible" && capacity > 0 ? Math.min(capacity + Math.max(k, 1) - 1, room_limit) : capacity;
  const over = contested.sections.find((section) => seated.get(section.id) > ceiling(section));
  if (over) return `${over.id} holds more students than the ${policy} policy allows.`;
  const broken = brokenQuota(quotaDraw?.quotas ?? [], bundles);
  return broken ? `The seats do not keep quota ${broken}, which is hard.` : null;
}

export function checkSeats(work) {
  const { record } = work;
  const { drawn, moved, below_floor: below = [], terms } = record;
  insist(Object.keys(moved).every((student) => student in drawn), "A student who is not in the round has seats.");
  insist(
    isInOrder(below) && below.every((student) => record.odds.floor && student in moved),
    "Those said to be below the floor are not, in order, students who were moved from it.",
  );
  const fault = faultOf(work, Object.assign(Object.create(null), drawn, moved));
  insist(!fault, fault);
  if (terms.capacity === "flexible" && !record.held && Object.keys(moved).length > 0) {
    insist(faultOf(work, drawn), "Students were moved, though every room held its draw.");
  }
}
