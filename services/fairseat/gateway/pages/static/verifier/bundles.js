// Ids and bundles, in the order that docs/draw.md gives them.

export const parseBundle = (text) => (text === "" ? [] : text.split("+"));

/** By code point. JavaScript's own order is by UTF-16 unit, and puts U+10000 before U+E000. */
export function compareIds(a, b) {
  let i = 0;
  while (i < a.length && a[i] === b[i]) i++;
  return (a.codePointAt(i) ?? -1) - (b.codePointAt(i) ?? -1);
}

export function compareBundles(a, b) {
  for (let i = 0; i < a.length && i < b.length; i++) if (a[i] !== b[i]) return compareIds(a[i], b[i]);
  return a.length - b.length;
}

/** And each only once. */
export const isInOrder = (ids) => ids.every((id, i) => i === 0 || compareIds(ids[i - 1], id) < 0);
