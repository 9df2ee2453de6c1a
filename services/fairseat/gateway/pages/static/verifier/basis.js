// docs/draw.md, "A step": a stage's variables, and the levers that move them.

import { snap, sum } from "./setting.js";
import { numbers, take } from "./stream.js";

const NO_SLOT = -1;

export class Basis {
  constructor(state, stream) {
    const m = state.rows.length;
    this.state = state;
    this.stream = stream;
    this.weights = take(numbers(new Uint8Array(0), "mark"), m).map((w) => 1 + w);
    this.variables = [];
    this.slacks = state.rows.map((row, t) => this.addVariable(row.slack, [t], [1], null));
    // Each member has a slot in every lever. There is one slot to spare, for the variable that enters.
    this.levers = state.rows.map(() => new Float64Array(m + 1));
    this.rates = new Float64Array(m + 1);
    this.column = new Float64Array(m);
    this.start();
  }

  addVariable(value, rows, loads, group) {
    const mark = sum([...rows.keys()], (i) => loads[i] * this.weights[rows[i]]);
    const variable = { number: this.variables.length, value, rows, loads, mark, group, slot: NO_SLOT };
    this.variables.push(variable);
    return variable;
  }

  /** Each option has a `value`, its `rows` in order, and its `loads` on them. `live` has those that are in. */
  addGroup(options) {
    const group = {};
    group.options = options.map(({ value, rows, loads }) => this.addVariable(value, rows, loads, group));
    group.live = [...group.options];
    return group;
  }

  start() {
    for (const variable of this.variables) variable.slot = NO_SLOT;
    this.slacks.forEach((slack, t) => {
      slack.slot = t;
      this.levers[t].fill(0)[t] = 1;
    });
    this.members = [...this.slacks, null];
    this.spare = this.slacks.length;
    this.entered = this.slacks.length;
    this.hasMoved = false;
  }

  restart() {
    this.state.restarts++;
    this.start();
  }

  isTight(t) {
    return this.slacks[t].slot === NO_SLOT;
  }

  /** The first option that is in, is not a key and has not been entered since the last start. */
  nextToEnter() {
    while (this.entered < this.variables.length) {
      const option = this.variables[this.entered++];
      if (option.group.live.indexOf(option) > 0) return option;
    }
    return null;
  }

  /** Returns the variable that leaves, or null if the step is abandoned. */
  enter(entering) {
    this.findRates(entering);
    const moving = this.members.filter((_, slot) => this.rates[slot] !== 0).sort((a, b) => a.number - b.number);
    let list = this.listSpeeds(moving);
    if (this.hasMoved) {
      const fastest = list.reduce((most, { speed }) => Math.max(most, Math.abs(speed)), 0);
      if (!(Math.abs(sum(list, ({ variable, speed }) => speed * variable.mark)) <= 1e-8 * fastest)) {
        this.restart();
        return null;
      }
    }
    list = list.filter(({ speed }) => Math.abs(speed) >= 1e-6);
    if (list.every(({ variable }) => variable.value !== 0)) this.move(list);
    const { variable, speed } = list
      .filter((item) => item.variable.value === 0)
      .reduce((best, item) => (Math.abs(item.speed) > Math.abs(best.speed) ? item : best));
    this.pivot(variable, speed, moving);
    return variable;
  }

  /** Steps 1 to 3. */
  findRates(entering) {
    const { column, rates } = this;
    const key = entering.group?.live[0];
    column.fill(0);
    entering.rows.forEach((t, i) => (column[t] = entering.loads[i]));
    key?.rows.forEach((t, i) => (column[t] -= key.loads[i]));
    rates.fill(0);
    for (let t = 0; t < column.length; t++) {
      const c = column[t];
      const lever = this.levers[t];
      if (Math.abs(c) >= 1e-11) for (let v = 0; v < rates.length; v++) rates[v] -= c * lever[v];
    }
    for (let v = 0; v < rates.length; v++) if (Math.abs(rates[v]) < 1e-11) rates[v] = 0;
    entering.slot = this.spare;
    this.members[entering.slot] = entering;
    rates[entering.slot] = 1;
  }

  /** Step 4. A group's options are numbered together, so they are listed together. */
  listSpeeds(moving) {
    const list = [];
    let key = null;
    for (const variable of moving) {
      const speed = this.rates[variable.slot];
      if (variable.group) {
        if (key?.variable.group !== variable.group) list.push((key = { variable: variable.group.live[0], speed: 0 }));
        key.speed -= speed;
      }
      list.push({ variable, speed });
    }
    return list;
  }

  /** Step 7. */
  move(list) {
    let up = Infinity;
    let down = Infinity;
    for (const { variable, speed } of list) {
      if (speed < 0) up = Math.min(up, variable.value / -speed);
      else down = Math.min(down, variable.value / speed);
    }
    const distance = this.stream.next().value < down / (up + down) ? up : -down;
    for (const { variable, speed } of list) variable.value = snap(variable.value + distance * speed);
    this.hasMoved = true;
  }

  /** Steps 9 and 10. */
  pivot(leaving, speed, moving) {
    const { rates } = this;
    const isKey = leaving.slot === NO_SLOT;
    const siblings = isKey ? leaving.group.live.map(({ slot }) => slot).filter((slot) => slot !== NO_SLOT) : [];
    const slots = Int32Array.from(moving, ({ slot }) => slot);
    for (const lever of this.levers) {
      let p = isKey ? 0 : lever[leaving.slot];
      for (const slot of siblings) p -= lever[slot];
      if (Math.abs(p) < 1e-11) continue;
      const factor = p / speed;
      for (let i = 0; i < slots.length; i++) lever[slots[i]] -= factor * rates[slots[i]];
    }
    leaving.group?.live.splice(leaving.group.live.indexOf(leaving), 1);
    const former = isKey ? leaving.group.live[0] : leaving;
    this.spare = former.slot;
    this.members[this.spare] = null;
    former.slot = NO_SLOT;
    for (const lever of this.levers) lever[this.spare] = 0;
  }
}
