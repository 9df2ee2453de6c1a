// The records that this verifier understands: schemas/record.json, without `private`.
// Any other field could change what the draw should be, so a record that has one gets no verdict.

import { Unknown } from "./outcomes.js";
import { VERSIONS } from "./walk.js";

const isObject = (value) => typeof value === "object" && value !== null && !Array.isArray(value);
const isBlank = (value) => value === "" || (typeof value === "object" && Object.keys(value ?? {}).length === 0);

const where = (holds) => (value, path) => {
  if (!holds(value)) throw new Unknown(`It has a value at ${path} that this page does not know.`);
};
const oneOf = (...known) => where((value) => known.includes(value));
const matching = (pattern) => where((value) => typeof value === "string" && pattern.test(value));
const hex = (digits) => matching(new RegExp(`^[0-9a-f]{${digits}}$`));
const text = matching(/^\P{Surrogate}*$/u);
const id = matching(/^[^+\p{Surrogate}]+$/u);
const flag = oneOf(true, false);
const count = where((value) => Number.isSafeInteger(value) && value >= 0);
const fromOne = where((value) => Number.isSafeInteger(value) && value >= 1);
const amount = where((value) => Number.isFinite(value) && value >= 0);
const positive = where((value) => Number.isFinite(value) && value > 0);
const weight = where((value) => typeof value === "number" && value > 0 && value <= 1);
const orMax = (shape) => (value, path) => value === "max" || shape(value, path);

const listOf = (shape) => (value, path) => {
  where(Array.isArray)(value, path);
  value.forEach((item, i) => shape(item, `${path}[${i}]`));
};
const mapOf = (shape) => (value, path) => {
  where(isObject)(value, path);
  for (const [key, item] of Object.entries(value)) {
    text(key, path);
    shape(item, `${path}.${key}`);
  }
};
/** A field at its default is left out, so an optional one is never blank. */
const fields = (required, optional = {}) => (value, path) => {
  where(isObject)(value, path);
  for (const [key, shape] of Object.entries(required)) shape(value[key], `${path}.${key}`);
  for (const [key, item] of Object.entries(value)) {
    if (Object.hasOwn(required, key)) continue;
    if (!Object.hasOwn(optional, key)) throw new Unknown(`It has a field, ${path}.${key}, that this page does not know.`);
    where(() => !isBlank(item))(item, `${path}.${key}`);
    optional[key](item, `${path}.${key}`);
  }
};
const bySource = (sources) => (value, path) => {
  oneOf(...Object.keys(sources))(value?.source, `${path}.source`);
  fields({ source: text, ...sources[value.source] })(value, path);
};

const MECHANISMS = ["opt", "nps", "arsd", "pseudo-market", "bceei"];

const quota = fields(
  { sections: listOf(id) },
  { attribute: text, value: text, min: amount, max: amount, kind: oneOf("soft"), weight: text },
);

const terms = fields(
  {
    round: text,
    mechanism: oneOf("auto", ...MECHANISMS),
    capacity: oneOf("strict", "flexible", "reserve"),
    seed: bySource({ commit: { commitment: hex(64) }, drand: { delay: count }, ceremony: { announcement: text } }),
  },
  { receipt_key: hex(64), floor: orMax(positive), listed: oneOf(true), quotas: listOf(quota) },
);

const section = fields(
  { id, capacity: count },
  {
    course: text,
    title: text,
    credits: amount,
    meetings: listOf(fields({ day: text, start: text, end: text })),
    room_limit: count,
    half: oneOf("first", "second"),
    min_size: count,
    cross_list: text,
    linked_to: listOf(id),
    linked_as: text,
  },
);

const change = fields(
  { at: count },
  {
    capacities: mapOf(fields({ before: count, after: count })),
    room_limits: mapOf(count),
    added: listOf(id),
    cancelled: listOf(id),
    closes_at: count,
    students_removed: fromOne,
  },
);

const odds = fields(
  { mechanism: oneOf(...MECHANISMS), reserved: count, lotteries: mapOf(mapOf(positive)) },
  {
    floor: positive,
    retried_floor: orMax(amount),
    pinned: mapOf(text),
    listed: fields({ tickets: listOf(fromOne), lines: mapOf(mapOf(listOf(fromOne))) }),
    quotas: fields({ cohort: listOf(count), cohorts: listOf(mapOf(weight)), regroups: flag }),
    within_groups: oneOf(true),
    retried_quotas: listOf(quota),
    sampling: fields({ orders: count, exact: flag, error: amount }),
    equilibrium: fields(
      { prices: mapOf(positive), clearing_error: amount, regret: amount, envy: amount, converged: flag },
      { payers: mapOf(count) },
    ),
  },
);

const record = fields(
  {
    format: oneOf("fairseat-record"),
    version: oneOf(1),
    draw_version: oneOf(...VERSIONS),
    terms,
    sections: listOf(section),
    commitments: mapOf(hex(64)),
    input_digest: hex(64),
    odds,
    odds_digest: hex(64),
    entropy: bySource({
      commit: { secret: text },
      drand: { odds_published_at: count, beacon: count, signature: hex(96) },
      ceremony: { value: text },
    }),
    seed: hex(64),
    drawn: mapOf(text),
    moved: mapOf(text),
    digest: hex(64),
  },
  {
    amendments: listOf(fields({ change }, { removed: listOf(text) })),
    held: mapOf(listOf(id)),
    below_floor: listOf(text),
    first_choices: oneOf(true),
    acts_digest: hex(64),
  },
);

const receipt = fields({
  format: oneOf("fairseat-receipt"),
  version: oneOf(1),
  signature: hex(128),
  accepted: fields(
    {
      round: text,
      student: text,
      submission: text,
      revision: count,
      appended_at: count,
      entry: where(isObject),
      salt: hex(64),
      blind: hex(64),
    },
    { held: listOf(id) },
  ),
});

/** Objects have no prototype, so that an id such as "constructor" is only an id. */
function parse(json) {
  let keys = 0;
  let value;
  try {
    value = JSON.parse(json, (_, item) => {
      if (!isObject(item)) return item;
      keys += Object.keys(item).length;
      return Object.setPrototypeOf(item, null);
    });
  } catch {
    throw new Unknown("It is not JSON.");
  }
  // Outside its strings, JSON has a colon after each key and nowhere else.
  const bare = json.replace(/"[^"\\]*(?:\\.[^"\\]*)*"/g, "");
  if (bare.length - bare.replaceAll(":", "").length !== keys) throw new Unknown("It has a key twice in one object.");
  return value;
}

const reader = (shape, name) => (json) => {
  const value = parse(json);
  shape(value, name);
  return value;
};

export const readRecord = reader(record, "record");
export const readReceipt = reader(receipt, "receipt");
