// The draw of docs/quota-draw.md.

import { compareIds, parseBundle } from "../bundles.js";
import { readOdds } from "../setting.js";
import { bihierarchy } from "./blocks.js";
import { clashesIn } from "./clashes.js";
import { operationX } from "./cycles.js";
import { readQuotas } from "./quotas.js";
import { walkWithQuotas } from "./walk.js";

export class QuotaDraw {
  constructor(record, contested, market) {
    const { sections, students } = readOdds(market);
    const isKept = (share) => share.chance >= 1e-9 && share.sections.every((j) => sections[j].seats > 0);
    for (const student of students) student.shares = student.shares.filter(isKept);
    Object.assign(this, { record, contested, market, sections, students });
    this.quotas = readQuotas(record, contested);
    /** Null unless the draw is Operation X. */
    this.blocks = record.odds.quotas.regroups ? bihierarchy(students, this.quotas, clashesIn(contested)) : null;
  }

  /** Each student's result, as its `text`. The walk uses up the chances, so call this once. */
  draw(seed, onProgress) {
    if (!this.blocks) return walkWithQuotas(this.sections, this.students, this.quotas, seed, onProgress);
    const won = new Map(this.students.map(({ id }) => [id, []]));
    for (const { student, section } of operationX(this.blocks, seed)) won.get(student).push(section);
    return new Map([...won].map(([student, ids]) => [student, { text: this.spelled(student, ids.sort(compareIds)) }]));
  }

  spelled(student, bundle) {
    const listed = this.market.lotteries.get(student).find((share) => share.bundle.join("+") === bundle.join("+"));
    if (listed) return listed.text;
    const named = new Set(Object.keys(this.record.odds.lotteries[student]).flatMap(parseBundle));
    const ids = bundle.map((first) => this.contested.classOf.get(first).find(({ id }) => named.has(id)).id);
    return [...this.contested.pinsOf(student), ...ids].sort(compareIds).join("+");
  }
}
