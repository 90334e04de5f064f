/**
 * What the fleet should hold. A state gives each device's configuration: a host name, and two lists of entries that
 * have a name and one value. No state is changed in place. A result of undefined means that the change is refused.
 */
import fc from "fast-check";

export const DEVICES = ["a", "b", "c", "d", "offline"];
export const LISTS = {
  interface: { parent: "interfaces", leaf: "mtu" },
  rule: { parent: "access-rules", leaf: "action" },
};
export const ENTRY_NAMES = ["n0", "n1", "n2", "n3", "n4", "n5", "n6"];
export const MAX_RULES = 6;
/** The YANG refuses the first, and a device the second. */
const [INVALID_MTU, UNSUPPORTED_MTU] = ["17000", "9100"];

export const EMPTY = Object.fromEntries(
  DEVICES.map((name) => [name, { hostName: undefined, interface: {}, rule: [] }]),
);

/** The interfaces of a configuration that no device takes. */
export const unsupportedIn = (config) =>
  Object.keys(config.interface).filter((name) => config.interface[name] === UNSUPPORTED_MTU);

/** Each step changes one entry. RFC 7950 §8.3.3: constraints hold for the result. */
export function edited(state, steps) {
  for (const step of steps) {
    const config = state[step.device];
    const list = (step.list === "rule" ? editedRules : editedInterfaces)(config[step.list], step);
    if (!list) return undefined;
    state = { ...state, [step.device]: { ...config, [step.list]: list } };
  }
  return DEVICES.every((name) => state[name].rule.length <= MAX_RULES) ? state : undefined;
}

const isPossible = (operation, exists) => operation === "merge" || exists !== (operation === "create");

function editedInterfaces({ ...mtus }, { operation, name, value }) {
  if (!isPossible(operation, name in mtus) || value === INVALID_MTU) return undefined;
  if (operation === "delete") delete mtus[name];
  else mtus[name] = value;
  return mtus;
}

/** RFC 7950 §7.8.6. */
function editedRules(rules, { operation, name, value, insert, point }) {
  const at = rules.findIndex(([each]) => each === name);
  const others = rules.filter(([each]) => each !== name);
  const anchor = others.findIndex(([each]) => each === point);
  if (!isPossible(operation, at >= 0) || (point && anchor < 0)) return undefined;
  if (operation === "delete") return others;
  const places = { first: 0, last: others.length, before: anchor, after: anchor + 1 };
  return others.toSpliced(places[insert] ?? (at < 0 ? others.length : at), 0, [name, value ?? rules[at][1]]);
}

/** Gives these devices other parts of their configuration. */
export const assigned = (state, names, partsOf) => ({
  ...state,
  ...Object.fromEntries(names.map((name) => [name, { ...state[name], ...partsOf(name) }])),
});

/** Takes back a commit that changed only interfaces, unless one of them has changed since. */
export function reverted(state, { before, after }) {
  const steps = DEVICES.flatMap((device) =>
    ENTRY_NAMES.flatMap((name) => {
      const [was, became, is] = [before, after, state].map((each) => each[device].interface[name]);
      const operation = was ? "merge" : "delete";
      return was === became ? [] : { device, list: "interface", name, operation, value: was, became, is };
    }),
  );
  return steps.every(({ became, is }) => became === is) ? edited(state, steps) : undefined;
}

export function randomFrom(seed) {
  const [numbers] = fc.sample(fc.infiniteStream(fc.noBias(fc.nat())), { seed, numRuns: 1 });
  const below = (limit) => numbers.next().value % limit;
  return { below, oneIn: (count) => below(count) === 0, pick: (items) => items[below(items.length)] };
}

/** Up to `most` steps on a device, of which nearly all are possible in `state`. */
export function randomSteps(
  random,
  state,
  device,
  { most = 3, places = true, moves = places, creates = true },
) {
  const steps = [];
  for (let left = 1 + random.below(most); left > 0; left--) {
    const list = random.pick(Object.keys(LISTS));
    const name = random.pick(ENTRY_NAMES.filter((each) => steps.every((step) => step.name !== each)));
    const rules = state[device].rule.map(([each]) => each);
    const isOrdered = list === "rule";
    const exists = (isOrdered ? rules.includes(name) : name in state[device].interface) !== random.oneIn(40);
    const operation = random.pick(
      exists
        ? ["merge", "delete", ...(isOrdered && moves ? ["move", "move"] : [])]
        : ["merge", ...(creates ? ["create"] : [])],
    );
    const step = { device, list, name, operation };
    if (operation === "merge" || operation === "create") {
      const mtu =
        [INVALID_MTU, UNSUPPORTED_MTU, UNSUPPORTED_MTU, UNSUPPORTED_MTU][random.below(30)] ??
        String(2000 + random.below(7000));
      step.value = isOrdered ? random.pick(["permit", "deny"]) : mtu;
    }
    if (isOrdered && places && (operation === "move" || (step.value && random.oneIn(2)))) {
      const point = random.pick([undefined, ...rules.filter((each) => each !== name)]);
      Object.assign(step, { point, insert: random.pick(point ? ["before", "after"] : ["first", "last"]) });
    }
    steps.push(step);
    state = edited(state, [step]) ?? state;
  }
  return steps;
}
