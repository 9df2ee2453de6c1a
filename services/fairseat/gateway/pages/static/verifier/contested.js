// docs/draw.md, "The contested seats".

import { compareBundles, compareIds, parseBundle } from "./bundles.js";
import { insist } from "./outcomes.js";

const HELD = " (held)";
const SPARE = 20;

export function tally(bundles) {
  const counts = new Map();
  for (const bundle of bundles) for (const id of bundle) counts.set(id, (counts.get(id) ?? 0) + 1);
  return counts;
}

function lowered({ id, capacity, room_limit }, taken) {
  insist(taken <= capacity, `More seats of ${id} are pinned or held than it has.`);
  return { id, capacity: capacity - taken, room_limit: room_limit === undefined ? undefined : room_limit - taken };
}

export class Contested {
  /** The record's sections must be in order. */
  constructor(record) {
    this.record = record;
    const classes = new Map();
    for (const section of record.sections) {
      const name = section.cross_list === undefined ? `section ${section.id}` : `class ${section.cross_list}`;
      classes.set(name, [...(classes.get(name) ?? []), section]);
    }
    this.classOf = new Map([...classes.values()].flatMap((listed) => listed.map(({ id }) => [id, listed])));
    const pins = tally(Object.values(record.odds.pinned ?? {}).map((text) => this.byClass(parseBundle(text))));
    /** As steps 1 and 2 leave them. */
    this.sections = [...classes.values()].map((listed) => {
      const offered = listed.reduce((most, section) => (section.capacity > most.capacity ? section : most));
      return lowered({ ...offered, id: listed[0].id }, pins.get(listed[0].id) ?? 0);
    });
    this.held = new Map(Object.entries(record.held ?? {}).map(([student, ids]) => [student, this.unpinned(student, ids)]));
  }

  byClass(bundle) {
    const first = (id) => {
      insist(this.classOf.has(id), `The record gives a seat in ${id}, which is not a section.`);
      return this.classOf.get(id)[0].id;
    };
    return bundle.map(first).sort(compareIds);
  }

  pinsOf(student) {
    return parseBundle(this.record.odds.pinned?.[student] ?? "");
  }

  unpinned(student, bundle) {
    const pins = this.pinsOf(student);
    return this.byClass(bundle.filter((id) => !pins.includes(id)));
  }

  /** What is contested of a bundle of the odds or of a result, which must be one that could be given. */
  bundle(student, text) {
    const whole = parseBundle(text);
    const bundle = this.unpinned(student, whole);
    insist(this.pinsOf(student).every((id) => whole.includes(id)), `A bundle of ${student} lacks a pinned seat.`);
    insist(new Set(bundle).size === bundle.length, `A bundle of ${student} holds one section twice.`);
    for (const id of whole) {
      const { capacity, cross_list } = this.classOf.get(id).find((section) => section.id === id);
      insist(capacity > 0 || cross_list === undefined, `${id} is given out, but has no seats.`);
    }
    return bundle;
  }

  /** A bundle of the odds, as step 4 leaves it. */
  ofWalk(student, text) {
    const marked = (id) => (this.held.get(student)?.includes(id) ? id + HELD : id);
    return this.bundle(student, text).map(marked).sort(compareIds);
  }

  /** The inputs of the walk. */
  market() {
    const { odds } = this.record;
    const holders = tally(this.held.values());
    const sections = this.sections.flatMap((section) => {
      const h = holders.get(section.id);
      return h ? [lowered(section, h), { id: section.id + HELD, capacity: h + SPARE }] : [section];
    });
    insist(new Set(sections.map(({ id }) => id)).size === sections.length, `A section's id ends in "${HELD}".`);

    const lotteries = new Map();
    for (const [student, lottery] of Object.entries(odds.lotteries)) {
      const shares = new Map();
      for (const text of Object.keys(lottery).sort((a, b) => compareBundles(parseBundle(a), parseBundle(b)))) {
        const bundle = this.ofWalk(student, text);
        const key = bundle.join("+");
        if (!shares.has(key)) shares.set(key, { text, bundle, chance: 0 });
        shares.get(key).chance += lottery[text];
      }
      lotteries.set(student, [...shares.values()]);
    }
    return { sections, lotteries, reserved: odds.reserved };
  }
}
