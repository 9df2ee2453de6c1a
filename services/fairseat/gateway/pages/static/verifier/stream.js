// docs/draw.md, "The stream".

import { sha256, utf8 } from "./sha256.js";

function* blocks(seed, label) {
  const input = new Uint8Array([...utf8(`fairseat/draw/1/${label}\0`), ...seed, ...new Uint8Array(8)]);
  const view = new DataView(input.buffer);
  for (let i = 0n; ; i++) {
    view.setBigUint64(input.length - 8, i);
    yield sha256(input);
  }
}

export function* numbers(seed, label) {
  for (const block of blocks(seed, label)) {
    const view = new DataView(block.buffer);
    for (let at = 0; at < 32; at += 8) yield Number(view.getBigUint64(at) >> 11n) / 2 ** 53;
  }
}

export function* tosses(seed, label) {
  for (const block of blocks(seed, label)) {
    for (const byte of block) for (let bit = 7; bit >= 0; bit--) yield (byte >> bit) & 1 ? 1 : -1;
  }
}

export const take = (stream, count) => Array.from({ length: count }, () => stream.next().value);

export function shuffle(items, seed, label) {
  const given = take(numbers(seed, label), items.length);
  return [...items.keys()].sort((a, b) => given[a] - given[b]).map((i) => items[i]);
}
