// The function H of docs/verification.md, "The record".

import { sha256, toHex, utf8 } from "./sha256.js";

/** RFC 8785, which takes its numbers, its strings and its order of keys from JavaScript. */
export function canonical(value) {
  if (Array.isArray(value)) return `[${value.map(canonical).join(",")}]`;
  if (value === null || typeof value !== "object") return JSON.stringify(value);
  const keys = Object.keys(value).filter((key) => value[key] !== undefined);
  return `{${keys.sort().map((key) => `${JSON.stringify(key)}:${canonical(value[key])}`).join(",")}}`;
}

export const labelled = (label, value) => utf8(`fairseat/${label}/1\n${canonical(value)}`);
export const H = (label, value) => toHex(sha256(labelled(label, value)));
