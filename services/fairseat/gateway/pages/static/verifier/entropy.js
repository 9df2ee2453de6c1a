// The check `entropy` of docs/verification.md, but for the signature of a beacon.

import { H } from "./digests.js";
import { insist } from "./outcomes.js";
import { fromHex, sha256, toHex } from "./sha256.js";

const GENESIS_MS = 1692803367000;

export const beaconFor = (publishedAt, delay) => Math.max(Math.ceil((publishedAt + 1000 * delay - GENESIS_MS) / 3000), 0) + 1;

export const entropyText = ({ secret, value, signature }) => secret ?? value ?? toHex(sha256(fromHex(signature)));

export function checkEntropy({ terms: { seed: promised }, entropy }) {
  insist(promised.source === entropy.source, `The round promised ${promised.source}, but used ${entropy.source}.`);
  if (entropy.source === "commit") {
    insist(H("commitment", entropy.secret) === promised.commitment, "The secret does not match the commitment.");
  } else if (entropy.source === "drand") {
    const due = beaconFor(entropy.odds_published_at, promised.delay);
    insist(entropy.beacon === due, `Beacon ${entropy.beacon} was used, but beacon ${due} was due.`);
  }
}
