// Which contested sections nobody can take together: docs/quota-draw.md, "Edges and blocks".

/** Returns a function of two first ids of classes. */
export function clashesIn({ classOf }) {
  const joined = new Map();
  const rootOf = (name) => {
    while (joined.has(name)) name = joined.get(name);
    return name;
  };
  for (const [first, ...others] of new Set(classOf.values())) {
    for (const { course } of [first, ...others].filter((section) => section.course !== undefined)) {
      const [own, its] = [rootOf(`class ${first.id}`), rootOf(`course ${course}`)];
      if (own !== its) joined.set(own, its);
    }
  }
  const overlap = (x, y) => x.day === y.day && x.start < y.end && y.start < x.end;
  return (first, second) => {
    const [[a], [b]] = [classOf.get(first), classOf.get(second)];
    if (rootOf(`class ${first}`) === rootOf(`class ${second}`)) return true;
    if (a.half && b.half && a.half !== b.half) return false;
    return (a.meetings ?? []).some((x) => (b.meetings ?? []).some((y) => overlap(x, y)));
  };
}
