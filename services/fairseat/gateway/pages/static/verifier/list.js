// A listed round, in which the seed picks a line in place of the walk: the check `list` of docs/verification.md.

import { insist } from "./outcomes.js";
import { sum } from "./setting.js";

const TICKETS = 2 ** 32;

/** The lines, counted from 1, that give the student each bundle. */
const linesOf = ({ listed, lotteries }, student) =>
  listed.lines[student] ?? { [Object.keys(lotteries[student])[0]]: listed.tickets.map((_, i) => i + 1) };

export function checkList({ odds }, contested, { sections, k }) {
  const { tickets, lines } = odds.listed;
  insist(sum(tickets, (count) => count) === TICKETS, "The lines do not hold all the tickets.");
  const undecided = Object.keys(odds.lotteries).filter((student) => Object.keys(odds.lotteries[student]).length > 1);
  insist(
    undecided.length === Object.keys(lines).length && undecided.every((student) => student in lines),
    "The list is not of the students whose odds hold several bundles.",
  );
  const seated = new Map(sections.map(({ id }) => [id, new Int32Array(tickets.length)]));
  for (const [student, lottery] of Object.entries(odds.lotteries)) {
    const own = linesOf(odds, student);
    const all = Object.values(own).flat().sort((a, b) => a - b);
    insist(all.length === tickets.length && all.every((line, i) => line === i + 1), `${student} is not once on each line.`);
    for (const [text, given] of Object.entries(own)) {
      insist(text in lottery && given.length > 0, `The list has a bundle for ${student} that it may not have.`);
      for (const id of contested.ofWalk(student, text)) for (const line of given) seated.get(id)[line - 1]++;
    }
    for (const [text, chance] of Object.entries(lottery)) {
      const mean = sum(Object.hasOwn(own, text) ? own[text] : [], (line) => tickets[line - 1]) / TICKETS;
      insist(Math.abs(mean - chance) <= 1e-3, `The list is further than 0.001 from the odds of ${student}.`);
    }
  }
  for (const { id, seats } of sections) {
    const line = seated.get(id).findIndex((count) => count > (seats && seats + k - 1)) + 1;
    insist(line === 0, `Line ${line} overfills ${id}.`);
  }
}

/** The winning ticket, its line, and each student's bundle on that line. */
export function pick({ odds, seed }) {
  const ticket = parseInt(seed.slice(0, 8), 16);
  let end = 0;
  const line = odds.listed.tickets.findIndex((count) => ticket < (end += count)) + 1;
  const bundleOf = (student) => Object.entries(linesOf(odds, student)).find(([, given]) => given.includes(line))[0];
  return { ticket, line, drawn: new Map(Object.keys(odds.lotteries).map((student) => [student, { text: bundleOf(student) }])) };
}
