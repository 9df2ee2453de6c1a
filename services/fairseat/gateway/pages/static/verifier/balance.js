// docs/draw.md, "Balancing". Column j has the entries from starts[j] up to starts[j + 1], in order of row.

const clip = (number, reach) => (number > reach ? reach : number < -reach ? -reach : number);

function dot(a, b) {
  let total = 0;
  for (let t = 0; t < a.length; t++) total += a[t] * b[t];
  return total;
}

/** Steps 4 and 5: how far to go along q. */
function stride(push, reach, move, q, slope) {
  const measure = (a) => {
    let bend = 0;
    let left = slope;
    for (let j = 0; j < q.length; j++) {
      const pushed = push[j] - a * q[j];
      if (Math.abs(pushed) < reach[j]) bend += q[j] * q[j];
      left += q[j] * (clip(pushed, reach[j]) - move[j]);
    }
    return { bend, left };
  };
  const first = measure(0).bend;
  let a = first === 0 ? 1 : slope / first;
  let short = 0;
  let long = Infinity;
  for (let tries = 0; tries < 60; tries++) {
    const { bend, left } = measure(a);
    if (Math.abs(left) <= slope / 8) return a;
    if (left > 0) short = a;
    else long = a;
    a = bend === 0 ? 0 : a + left / bend;
    if (!(short < a && a < long)) a = long === Infinity ? 4 * short : (short + long) / 2;
  }
  return short;
}

/** Each column's move, or null if balancing fails. A row with no entries adds only zeros to every sum. */
export function balance(columns, height) {
  const [starts, rows] = [columns.starts, columns.rows].map((list) => Int32Array.from(list));
  const [entries, push, reach] = [columns.entries, columns.push, columns.reach].map((list) => Float64Array.from(list));
  const [move, q] = [0, 0].map(() => new Float64Array(push.length));
  const [crowd, excess, earlier, heading, s] = [0, 0, 0, 0, 0].map(() => new Float64Array(height));
  for (const t of rows) crowd[t]++;
  let allowed = 1e-12;
  let last = Infinity;

  for (let round = 0; round < 2000; round++) {
    for (let j = 0; j < push.length; j++) {
      const z = clip(push[j], reach[j]);
      if (z !== move[j]) for (let at = starts[j]; at < starts[j + 1]; at++) excess[rows[at]] += entries[at] * (z - move[j]);
      move[j] = z;
    }
    if (excess.every((number) => Math.abs(number) < allowed)) return move;
    allowed = Math.min(allowed * 1.0078125, 1e-8);

    for (let t = 0; t < height; t++) s[t] = excess[t] / (crowd[t] || 1);
    const size = dot(s, excess);
    const keep = Math.max(0, (size - dot(s, earlier)) / last);
    for (let t = 0; t < height; t++) heading[t] = s[t] + keep * heading[t];
    let slope = dot(excess, heading);
    if (!(slope > 0)) {
      heading.set(s);
      slope = size;
    }
    earlier.set(excess);
    last = size;

    for (let j = 0; j < push.length; j++) {
      let total = 0;
      for (let at = starts[j]; at < starts[j + 1]; at++) total += entries[at] * heading[rows[at]];
      q[j] = total;
    }
    const a = stride(push, reach, move, q, slope);
    for (let j = 0; j < push.length; j++) push[j] -= a * q[j];
  }
  return null;
}
