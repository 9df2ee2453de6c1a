// The check `receipt` of docs/verification.md.

import { removedIn } from "./amendments.js";
import { canonical, H, labelled } from "./digests.js";
import { insist, Unknown } from "./outcomes.js";
import { fromHex } from "./sha256.js";
import { readReceipt } from "./shape.js";

async function isSigned({ accepted, signature }, publicKey) {
  let key;
  try {
    key = await crypto.subtle.importKey("raw", fromHex(publicKey), "Ed25519", false, ["verify"]);
  } catch {
    throw new Unknown("Its signature needs a browser that has Ed25519, on a page served over HTTPS.");
  }
  return crypto.subtle.verify("Ed25519", key, fromHex(signature), labelled("receipt", accepted));
}

/** For a record that has passed its own checks. Returns the finding. */
export async function checkReceipt(record, json) {
  const receipt = readReceipt(json);
  const { round, student, salt, blind, entry, revision, held = [] } = receipt.accepted;
  const key = record.terms.receipt_key;
  const pseudonym = H("pseudonym", { round, student, salt }).slice(0, 32);
  insist(round === record.terms.round, `The receipt is for the round ${round}.`);
  insist(key && (await isSigned(receipt, key)), "The receipt is not signed with this round’s key.");
  insist(entry.id === pseudonym, "The receipt’s pseudonym is not its student’s.");
  insist(pseudonym in record.commitments, "The round signed this receipt, but its student is not in the record.");
  insist(!removedIn(record).includes(pseudonym), "It did not count: the registrar removed this student.");
  insist(
    record.commitments[pseudonym] === H("entry", { blind, entry }),
    `The round signed this receipt, for revision ${revision}, but counted something else. ` +
      "If you submitted again later, use that receipt. If not, the input was tampered with.",
  );
  insist(canonical(record.held?.[pseudonym] ?? []) === canonical(held), "The record has you hold other seats.");
  const result = (record.moved[pseudonym] ?? record.drawn[pseudonym]).replaceAll("+", ", ") || "no seats";
  return `Revision ${revision} from ${student} is what counted. The record gives them ${result}.`;
}
