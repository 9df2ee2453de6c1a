// The checks of docs/verification.md that need no preferences, in its order. Each relies on those before it.

import { checkAmendments } from "./amendments.js";
import { compareIds, isInOrder, parseBundle } from "./bundles.js";
import { Contested } from "./contested.js";
import { canonical, H } from "./digests.js";
import { checkEntropy, entropyText } from "./entropy.js";
import { checkList, pick } from "./list.js";
import { insist, Unknown, Wrong } from "./outcomes.js";
import { QuotaDraw } from "./quotas/draw.js";
import { checkExpectations, checkRetriedQuotas } from "./quotas/quotas.js";
import { checkReceipt } from "./receipt.js";
import { checkSeats } from "./seats.js";
import { readOdds } from "./setting.js";
import { fromHex } from "./sha256.js";
import { readRecord } from "./shape.js";
import { walk } from "./walk.js";

const PRICED = ["pseudo-market", "bceei"];
const ENVY_FREE = ["opt", "nps"];

const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
const sizeOf = (object) => Object.keys(object).length;
const haveSameKeys = (a, b) => sizeOf(a) === sizeOf(b) && Object.keys(a).every((key) => key in b);

function checkFloor({ terms: { floor: promised = 0 }, odds: { floor = 0, retried_floor: retried } }) {
  if (retried !== undefined) {
    const isLower = promised === "max" || retried === "max" || retried <= promised;
    insist(promised && isLower, "The floor was raised after the round closed.");
  }
  insist(["max", floor].includes(retried ?? promised), "The odds state another floor than was asked for.");
}

function drawAgain({ record, market, quotaDraw, onProgress }) {
  const seed = fromHex(record.seed);
  if (quotaDraw) return { drawn: quotaDraw.draw(seed, onProgress) };
  return record.odds.listed ? pick(record) : walk(market, seed, record.draw_version, onProgress);
}

/** Each takes the work so far, and throws or returns its finding. A check that does not apply returns nothing. */
const CHECKS = {
  format(work) {
    work.record = readRecord(work.json);
    return "The record has a version and a shape that this page knows.";
  },

  input({ record: { terms, sections, commitments, amendments, held, input_digest } }) {
    insist(isInOrder(sections.map(({ id }) => id)), "The sections are out of order.");
    const digest = H("input", { terms, sections, commitments, amendments, held });
    insist(digest === input_digest, "The terms, sections and commitments do not match their digest.");
    const sealed = `${counted(sections.length, "section")} and ${counted(sizeOf(commitments), "student")}`;
    return `The terms, ${sealed} are those that were sealed.`;
  },

  odds({ record }) {
    const { odds, terms } = record;
    insist(H("odds", odds) === record.odds_digest, "The odds do not match their digest.");
    insist(haveSameKeys(odds.lotteries, record.commitments), "The odds are for other students than were sealed.");
    for (const [student, lottery] of Object.entries(odds.lotteries)) {
      const isSorted = (text) => parseBundle(text).sort(compareIds).join("+") === text;
      insist(Object.keys(lottery).every(isSorted), `A bundle of ${student} is out of order.`);
    }
    insist(["auto", odds.mechanism].includes(terms.mechanism), "Another mechanism was promised.");
    insist(
      "sampling" in odds === (odds.mechanism === "arsd") && "equilibrium" in odds === PRICED.includes(odds.mechanism),
      "The odds state other things of themselves than their mechanism does.",
    );
    checkFloor(record);
    checkRetriedQuotas(record);
    return "The odds are those that were published before the draw.";
  },

  amendments({ record }) {
    if (!record.amendments) return undefined;
    checkAmendments(record);
    return `The sections and students are as ${counted(record.amendments.length, "amendment")} left them.`;
  },

  entropy({ record }) {
    checkEntropy(record);
    return {
      commit: "The secret is the one that the round committed to when it opened.",
      drand: `Beacon ${record.entropy.beacon} is the one that was due. Its signature is not checked here.`,
      ceremony: "It is a ceremony’s value, as promised. Whether it is the true value is not checked here.",
    }[record.entropy.source];
  },

  seed({ record }) {
    const { terms, input_digest: input, odds_digest: odds } = record;
    const seed = H("seed", { round: terms.round, input, odds, entropy: entropyText(record.entropy) });
    insist(seed === record.seed, "The seed does not follow from the input, the odds and the entropy.");
    return "The seed follows from the input, the odds and that entropy.";
  },

  feasible(work) {
    insist(!(work.record.held && work.record.terms.floor), "A follow-up round cannot have a floor.");
    work.contested = new Contested(work.record);
    work.market = work.contested.market();
    work.setting = readOdds(work.market);
    return "Each student’s odds sum to 1, and no section is promised more seats than it has.";
  },

  quotas(work) {
    const { terms, odds, held, draw_version } = work.record;
    if (!terms.quotas && !odds.quotas && !odds.within_groups) return undefined;
    insist(terms.quotas && odds.quotas, "The odds must count quotas if, and only if, the terms have them.");
    insist(
      !(terms.floor || terms.listed || held || terms.capacity === "reserve" || draw_version < 2),
      "The round asks for something that does not go with quotas.",
    );
    work.quotaDraw = new QuotaDraw(work.record, work.contested, work.market);
    checkExpectations(work.quotaDraw.quotas, work.market.lotteries, work.quotaDraw.blocks !== null);
    const lowered = odds.retried_quotas ? " The registrar lowered a minimum after the close." : "";
    return `The odds keep the round’s ${counted(terms.quotas.length, "quota")}, as far as a public record can show.${lowered}`;
  },

  list({ record, contested, setting }) {
    if (!record.terms.listed && !record.odds.listed) return undefined;
    insist(record.terms.listed && record.odds.listed, "The odds must have a list if, and only if, the terms promise one.");
    checkList(record, contested, setting);
    return `The list’s ${counted(record.odds.listed.tickets.length, "line")} fit the seats, and give the odds to within 0.001.`;
  },

  draw(work) {
    const { record } = work;
    const { drawn, ticket, line } = drawAgain(work);
    insist(haveSameKeys(record.drawn, record.commitments), "The draw is for other students than were sealed.");
    const others = [...drawn].filter(([student, { text }]) => text !== record.drawn[student]).length;
    insist(others === 0, `The seed gives ${counted(others, "student")} another draw than the record has.`);
    const how = line ? `The seed names ticket ${ticket}, on line ${line}. That line` : "Drawing again from the seed";
    return `${how} gives the same timetables, for ${counted(drawn.size, "student")}.`;
  },

  seats(work) {
    checkSeats(work);
    const { capacity, quotas } = work.record.terms;
    return `No section holds more than the ${capacity} policy allows${quotas ? ", and every hard quota is kept" : ""}.`;
  },

  record({ record }) {
    insist(H("record", { ...record, digest: undefined }) === record.digest, "A value has been changed.");
    return "No value in the record has been changed since its digest was made.";
  },

  announced({ record, announced }) {
    if (!announced) return undefined;
    const stated = { ...record, odds_published_at: record.entropy.odds_published_at };
    for (const [name, value] of Object.entries(announced)) {
      insist(canonical(stated[name]) === canonical(value), `The record differs from this page in its ${name}.`);
    }
    return "The record has the terms and the digests that this page shows.";
  },

  receipt: ({ record, receipt }) => (receipt === undefined ? undefined : checkReceipt(record, receipt)),
};

/** What this verifier cannot show of a record, by the name of the check in `fairseat verify`. */
function leftOut(record) {
  const moved = counted(sizeOf(record.moved), "student");
  const all = [
    ["input", true, "That the catalogue keeps fairseat’s rules, as for cross-listed sections. public.json is enough."],
    ["entropy", record.entropy.source === "drand", "That drand signed the beacon. public.json is enough."],
    ["entries", true, "That every student’s preferences are the sealed ones."],
    ["quotas", record.terms.quotas, "That each quota counts the right students, and that the odds keep the weighted ones."],
    ["timetables", true, "That each student can attend every timetable in their odds."],
    ["floor", record.terms.floor, "That every timetable in the odds keeps the floor."],
    ["envy-free", ENVY_FREE.includes(record.odds.mechanism), "That no student prefers another’s odds."],
    ["mechanism", true, "That the odds are those of the promised mechanism."],
    ["held", record.held, "That nobody is worse off than with the seats that they held."],
    ["policy", true, `That the right students were moved after the draw. The record has ${moved} moved.`],
    ["equilibrium", record.odds.equilibrium, "That the seats are as near to an equilibrium as the report says."],
    ["wait-lists", record.draw_version > 1, "That the wait-lists are in the order that the seed gives."],
  ];
  return all.filter(([, applies]) => applies).map(([name, , text]) => ({ name, text }));
}

/**
 * Checks the text of a public.json. `announced` has fields that the record must have, and `receipt` is the text of one.
 * The verdict is "passed", or else "wrong" or "unknown" with the `check` that stopped it and the `cause`.
 */
export async function verify(json, { announced, receipt, onProgress } = {}) {
  const work = { json, announced, receipt, onProgress };
  const passed = [];
  for (const [name, check] of Object.entries(CHECKS)) {
    try {
      const text = await check(work);
      if (text !== undefined) passed.push({ name, text });
    } catch (error) {
      const isForeseen = error instanceof Wrong || error instanceof Unknown;
      const cause = isForeseen ? error.message : `This browser could not finish: ${error.message}.`;
      const left = name === "receipt" ? leftOut(work.record) : [];
      return { verdict: error instanceof Wrong ? "wrong" : "unknown", check: name, cause, passed, left };
    }
  }
  return { verdict: "passed", passed, left: leftOut(work.record) };
}
