// The two ways in which a check can stop short of a pass. Any other error counts as the second.

/** The record is understood, and is wrong. */
export class Wrong extends Error {}

/** The record has something that this verifier does not know. */
export class Unknown extends Error {}

export function insist(holds, otherwise) {
  if (!holds) throw new Wrong(otherwise);
}
