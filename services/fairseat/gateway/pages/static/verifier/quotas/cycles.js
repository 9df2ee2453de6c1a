// docs/quota-draw.md, "Cycles": Operation X.

import { sum } from "../setting.js";
import { numbers } from "../stream.js";
import { ROOT, SEAT } from "./blocks.js";

const NOISE = 2 ** 14;
const floats = (arc) => arc.flow % SEAT !== 0;

function push(cycle, stream) {
  let forth = SEAT;
  let back = SEAT;
  for (const { arc, sign } of cycle) {
    const part = (((sign * arc.flow) % SEAT) + SEAT) % SEAT;
    forth = Math.min(forth, SEAT - part);
    back = Math.min(back, part);
  }
  const goesForth = forth < NOISE || back < NOISE ? forth <= back : stream.next().value * (forth + back) < back;
  for (const { arc, sign } of cycle) arc.flow += sign * (goesForth ? forth : -back);
}

/** The seats that are drawn, each with its `student` and `section`. */
export function operationX({ sure, edges, blocks }, seed) {
  const stream = numbers(seed, "cycle");
  const arcs = [
    ...edges.map(({ leaves: [from, to], tickets }) => ({ from, to, flow: tickets })),
    ...blocks.map(({ side, parent, edges: own }, place) => ({
      from: side === 0 ? parent : place,
      to: side === 0 ? place : parent,
      flow: sum(own, (e) => edges[e].tickets),
    })),
  ];
  // Each node's arcs, the first at the end. One that has ceased to float never does again, and is dropped.
  const touching = new Map([ROOT, ...blocks.keys()].map((node) => [node, []]));
  for (const arc of [...arcs].reverse()) for (const node of [arc.from, arc.to]) touching.get(node).push(arc);
  const nextArc = (node, last) => {
    const own = touching.get(node);
    for (let i = own.length - 1; ; i--) {
      if (!floats(own[i])) own.splice(i, 1);
      else if (own[i] !== last) return own[i];
    }
  };

  for (const first of arcs) {
    const path = [];
    const depths = new Map([[first.from, 0]]);
    while (path.length > 0 || floats(first)) {
      const node = path.at(-1)?.end ?? first.from;
      const arc = nextArc(node, path.at(-1)?.arc);
      const [sign, end] = arc.from === node ? [1, arc.to] : [-1, arc.from];
      path.push({ arc, sign, end });
      if (depths.has(end)) {
        const cycle = path.splice(depths.get(end));
        for (const step of cycle.slice(0, -1)) depths.delete(step.end);
        push(cycle, stream);
      } else depths.set(end, path.length);
    }
  }
  return [...sure, ...edges.filter((_, e) => arcs[e].flow === SEAT)];
}
