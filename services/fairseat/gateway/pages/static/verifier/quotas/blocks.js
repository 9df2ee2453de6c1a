// docs/quota-draw.md, "Edges and blocks". A block lists the numbers of its edges, in order.

import { compareIds } from "../bundles.js";
import { sum } from "../setting.js";

export const SEAT = 2 ** 32;
export const ROOT = -1;

function grouped(items, keyOf) {
  const groups = new Map();
  for (const item of items) {
    const key = keyOf(item);
    if (!groups.has(key)) groups.set(key, []);
    groups.get(key).push(item);
  }
  return groups;
}

function seatsOf({ id: student, shares }) {
  const tickets = shares.map(({ chance }) => Math.floor(chance * SEAT + 0.5));
  tickets[tickets.indexOf(tickets.reduce((a, b) => Math.max(a, b)))] += SEAT - sum(tickets, (count) => count);
  const held = new Map();
  shares.forEach(({ bundle }, n) => bundle.forEach((id) => held.set(id, (held.get(id) ?? 0) + tickets[n])));
  return [...held.keys()].sort(compareIds).map((section) => ({ student, section, tickets: held.get(section) }));
}

function clashBlocks(own, areRivals) {
  const rivals = new Map(own.map((e) => [e, own.filter((f) => e === f || areRivals(e, f))]));
  return own.flatMap((e) => {
    const its = rivals.get(e);
    if (!its.every((f) => String(rivals.get(f)) === String(its))) return its.filter((f) => e < f).map((f) => [e, f]);
    return its.length > 1 && its[0] === e ? [its] : [];
  });
}

/** Gives each block its `side`. Returns false if there is no bihierarchy. */
function takeSides(blocks, edges) {
  const holders = edges.map(() => []);
  for (const block of blocks) for (const e of block.edges) holders[e].push(block);
  for (const first of blocks) {
    if (first.side !== undefined) continue;
    first.side = first.prefers;
    const reached = [first];
    for (const block of reached) {
      const shared = new Map();
      for (const e of block.edges) for (const other of holders[e]) shared.set(other, (shared.get(other) ?? 0) + 1);
      for (const [other, count] of shared) {
        if (count === block.edges.length || count === other.edges.length) continue;
        if (other.side === block.side) return false;
        if (other.side === undefined) reached.push(other);
        other.side = 1 - block.side;
      }
    }
  }
  return true;
}

/** Gives each block its `parent`, and each edge its `leaves`, as places in `blocks`. */
function nest(blocks, edges) {
  for (const edge of edges) edge.leaves = [ROOT, ROOT];
  for (const place of [...blocks.keys()].sort((a, b) => blocks[b].edges.length - blocks[a].edges.length)) {
    const block = blocks[place];
    block.parent = edges[block.edges[0]].leaves[block.side];
    for (const e of block.edges) edges[e].leaves[block.side] = place;
  }
}

function cellsOf({ section, side, edges: own }, edges, quotas) {
  const covering = quotas.filter((quota) => quota.covers.has(section));
  const soft = covering.filter((quota) => !quota.isHard);
  if (soft.length === 0 || covering.some((quota) => quota.isWeighted)) return [];
  const keyOf = (e) => String([edges[e].leaves[side], ...soft.map((quota) => quota.weight(edges[e].student))]);
  return [...grouped(own, keyOf).values()].map((cell) => ({ edges: cell, side }));
}

/** The `sure` seats, the `edges` and the `blocks`, or null if they form no bihierarchy. */
export function bihierarchy(students, quotas, clash) {
  const seats = students.flatMap(seatsOf);
  const sure = seats.filter(({ tickets }) => tickets === SEAT);
  const edges = seats.filter(({ tickets }) => 0 < tickets && tickets < SEAT);
  const all = [...edges.keys()];

  const byStudent = grouped(all, (e) => edges[e].student);
  const ofStudents = students.flatMap(({ id, shares }) => {
    const own = byStudent.get(id) ?? [];
    const takesSeveral = shares.some(({ bundle }) => bundle.length > 1);
    const clashes = takesSeveral ? clashBlocks(own, (e, f) => clash(edges[e].section, edges[f].section)) : [];
    return [own, ...clashes].map((block) => ({ edges: block, prefers: 0 }));
  });
  const bySection = grouped(all, (e) => edges[e].section);
  const ofSections = [...bySection.keys()]
    .sort(compareIds)
    .map((section) => ({ edges: bySection.get(section), prefers: 1, section }));
  const ofQuotas = quotas.filter(({ isHard }) => isHard).flatMap((quota) => {
    const amountOf = ({ student, section }) => (quota.covers.has(section) ? quota.weight(student) : 0);
    const own = all.filter((e) => amountOf(edges[e]) > 0);
    const least = sum(sure, amountOf);
    return least >= quota.low && least + own.length <= quota.high ? [] : [{ edges: own, prefers: 1 }];
  });

  let blocks = [...ofStudents, ...ofSections, ...ofQuotas].filter((block) => block.edges.length > 0);
  if (!takeSides(blocks, edges)) return null;
  nest(blocks, edges);
  blocks = [...blocks, ...ofSections.flatMap((block) => cellsOf(block, edges, quotas))];
  nest(blocks, edges);
  return { sure, edges, blocks };
}
