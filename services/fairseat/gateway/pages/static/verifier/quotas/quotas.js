// docs/quota-draw.md, "The inputs" and "The public checks".

import { parseBundle } from "../bundles.js";
import { insist } from "../outcomes.js";
import { sum } from "../setting.js";

/** Whole multiples of 2^-960 add without rounding. */
function exactSum(numbers) {
  return Number(numbers.reduce((total, number) => total + BigInt(Math.round(number * 2 ** 960)), 0n)) / 2 ** 960;
}

class Quota {
  constructor({ sections, min = 0, max = Infinity, kind, weight }, cohort, contested) {
    this.covers = new Set(contested.byClass(sections));
    this.cohort = cohort;
    this.isHard = kind !== "soft";
    this.isWeighted = weight !== undefined;
    const pins = Object.entries(contested.record.odds.pinned ?? {});
    const pinned = exactSum(pins.map(([student, text]) => this.amount(student, contested.byClass(parseBundle(text)))));
    this.low = min - pinned;
    this.high = Math.max(max - pinned, 0);
    this.allows = (contestedAmount) => min - 1e-6 <= pinned + contestedAmount && pinned + contestedAmount <= max + 1e-6;
  }

  weight(student) {
    return Object.hasOwn(this.cohort, student) ? this.cohort[student] : 0;
  }

  amount(student, bundle) {
    return bundle.filter((id) => this.covers.has(id)).length * this.weight(student);
  }
}

/** The highest minimum for each set of the other fields. */
function minimaOf(quotas) {
  const minima = new Map();
  for (const { sections, attribute, value, min = 0, max, kind, weight } of quotas) {
    const rest = JSON.stringify([sections, attribute, value, max, kind, weight]);
    minima.set(rest, Math.max(minima.get(rest) ?? 0, min));
  }
  return minima;
}

export function checkRetriedQuotas({ terms: { quotas: promised = [] }, odds: { retried_quotas: retried } }) {
  if (!retried) return;
  const [before, now] = [minimaOf(promised), minimaOf(retried)];
  insist(
    before.size === now.size && [...now].every(([rest, min]) => min <= before.get(rest)),
    "After the round closed, more of the quotas was changed than to lower their minima.",
  );
  const spelled = (quota) => JSON.stringify([...minimaOf([quota])]);
  const kept = new Set(retried.map(spelled));
  insist(promised.some((quota) => quota.min && !kept.has(spelled(quota))), "The odds state a retry that lowered no minimum.");
}

export function readQuotas(record, contested) {
  const quotas = record.odds.retried_quotas ?? record.terms.quotas;
  const { cohort, cohorts } = record.odds.quotas;
  insist(
    cohort.length === quotas.length && cohort.every((place) => place < cohorts.length),
    "The odds do not say whom each quota counts.",
  );
  const isKnown = (student) => student in record.odds.lotteries;
  insist(cohorts.flatMap(Object.keys).every(isKnown), "A quota counts a student who is not in the round.");
  return quotas.map((quota, n) => new Quota(quota, cohorts[cohort[n]], contested));
}

export function checkExpectations(quotas, lotteries, isOperationX) {
  quotas.forEach((quota, n) => {
    if (quota.isWeighted && isOperationX) return;
    const expected = ([student, shares]) => sum(shares, ({ bundle, chance }) => chance * quota.amount(student, bundle));
    insist(quota.allows(sum([...lotteries], expected)), `The odds do not keep quota ${n + 1}.`);
  });
}

/** The number, from 1, of the first hard quota that these contested bundles break, or 0. */
export function brokenQuota(quotas, bundles) {
  const isKept = (quota) => quota.allows(sum([...bundles], ([student, bundle]) => quota.amount(student, bundle)));
  return quotas.findIndex((quota) => quota.isHard && !isKept(quota)) + 1;
}
