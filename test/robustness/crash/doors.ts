/**
 * The ways to write. A door takes a client and a transaction, gives the transaction its `effect` on the model, and
 * sends it with its id as the comment. It throws RpcFailure if that is refused.
 */
import { RpcFailure } from "../../../src/data/rpc-error.js";
import { NMDA, TRUNKLINE, YANG } from "../../../src/protocol/namespaces.js";
import { device, devices, find, texts } from "../../support/netconf.js";
import { DEVICES_URL, rootUrl } from "../../support/restconf.js";
import { assigned, DEVICES, edited, LISTS, randomSteps, reverted } from "./model.js";

export const router = (content) =>
  `<router xmlns="urn:trunkline:yang:router" xmlns:r="urn:trunkline:yang:router" xmlns:y="${YANG}">${content}</router>`;

function xmlOf(steps) {
  const entry = ({ list, name, operation, value, insert, point }) => {
    const { leaf } = LISTS[list];
    const place = (insert ? ` y:insert="${insert}"` : "") + (point ? ` y:key="[r:name='${point}']"` : "");
    return `<${list} nc:operation="${operation === "move" ? "merge" : operation}"${place}>
      <name>${name}</name>${value ? `<${leaf}>${value}</${leaf}>` : ""}</${list}>`;
  };
  const lists = Object.entries(LISTS).map(([list, { parent }]) => {
    const entries = steps.filter((step) => step.list === list).map(entry);
    return entries.length > 0 ? `<${parent}>${entries.join("")}</${parent}>` : "";
  });
  return router(lists.join(""));
}

function mountedXmlOf(steps) {
  const rootOf = (name) => `<root>${xmlOf(steps.filter((step) => step.device === name))}</root>`;
  const names = [...new Set(steps.map((step) => step.device))];
  return devices(names.map((name) => device(name, rootOf(name))).join(""));
}

const parentOf = ({ list }) => `/trunkline-router:router/${LISTS[list].parent}`;
const pathOf = (step, name = step.name) => `${parentOf(step)}/${step.list}=${name}`;
const jsonOf = ({ list, name, value }) => ({
  [`trunkline-router:${list}`]: [{ name, [LISTS[list].leaf]: Number(value) || value }],
});
const odlMountOf = (name) =>
  `/rests/data/network-topology:network-topology/topology=topology-netconf/node=${name}/yang-ext:mount`;

const commentOf = ({ id }) => `<comment xmlns="${TRUNKLINE}">${id}</comment>`;
const leaves = (name, values) => values.map((value) => `<${name}>${value}</${name}>`).join("");
const call = ({ fleet }, transaction, name, input) =>
  fleet.rpc(`<${name} xmlns="${TRUNKLINE}">${input}${commentOf(transaction)}</${name}>`);

async function http(client, method, url, body, type = "application/yang-data+json") {
  const { status, json, text } = await client.http(method, url, body, { "content-type": type });
  if (status < 300) return;
  const tag = JSON.stringify(json).match(/"error-tag":"(.*?)"/)[1];
  throw new RpcFailure({ type: "application", tag, message: text });
}

function someDevices({ random }) {
  const first = random.pick(DEVICES);
  return DEVICES.filter((name) => name === first || random.oneIn(3));
}

function carry(transaction, steps) {
  Object.assign(transaction, { steps, effect: (state) => edited(state, steps) });
  return steps;
}

/** Other steps for each device. */
const stepsOn = (names, { random, guess }, transaction, limits = {}) =>
  carry(
    transaction,
    names.flatMap((name) => randomSteps(random, guess(), name, limits)),
  );

/** The same steps for several devices. */
function sharedSteps(client, transaction, limits) {
  const [names, { random }] = [someDevices(client), client];
  const steps = randomSteps(random, client.guess(), names[0], { most: 2, creates: false, ...limits });
  carry(
    transaction,
    names.flatMap((name) => steps.map((step) => ({ ...step, device: name }))),
  );
  return { steps, targets: leaves("device", names) };
}

/** RFC 6241 Appendix E. Without the lock on running, the commit would carry a difference, and not the edit. */
async function throughCandidate(session, transaction, config, commit) {
  transaction.locks = true;
  const locked = [];
  try {
    for (const name of ["candidate", "running"]) {
      await session.rpc(`<lock><target><${name}/></target></lock>`);
      locked.push(name);
    }
    await session.edit(config, { target: "candidate" });
    await commit();
  } finally {
    for (const name of locked)
      await session.rpc(`<unlock><target><${name}/></target></unlock>`).catch((error) => {
        if (error instanceof RpcFailure) throw new Error(`cannot unlock: ${error.message}`);
      });
  }
}

function oneResource(client, transaction, rootOf) {
  const [step] = stepsOn([client.random.pick(DEVICES)], client, transaction, { most: 1, moves: false });
  const { operation, insert, point } = step;
  const root = rootOf(step.device);
  const query = new URLSearchParams({
    comment: transaction.id,
    ...(insert && { insert }),
    ...(point && { point: root.replace(/^\/\w+\/data/, "") + pathOf(step, point) }),
  });
  if (operation === "delete") return http(client, "DELETE", `${root}${pathOf(step)}?${query}`);
  const [method, path] = operation === "create" ? ["POST", parentOf(step)] : ["PUT", pathOf(step)];
  return http(client, method, `${root}${path}?${query}`, jsonOf(step));
}

/** RFC 8072. */
function yangPatch(client, { id, steps }, url, prefixOf) {
  const edits = steps.flatMap((step) => {
    const { operation, value, insert, point } = step;
    const [target, anchor] = [step.name, point].map((name) => name && prefixOf(step) + pathOf(step, name));
    const write = operation === "move" ? [] : [{ operation, target, value: value && jsonOf(step) }];
    if (!insert) return write;
    const place = { target, where: insert, point: anchor };
    return operation === "create"
      ? { ...write[0], ...place, operation: "insert" }
      : [...write, { ...place, operation: "move" }];
  });
  const edit = edits.map((each, index) => ({ "edit-id": `e${index}`, ...each }));
  const body = { "ietf-yang-patch:yang-patch": { "patch-id": id, comment: id, edit } };
  return http(client, "PATCH", url, body, "application/yang-patch+json");
}

/** The latest commits, oldest first. One that the server made by itself has no `id`. */
export async function history(session, limit) {
  const reply = await session.rpc(`<history xmlns="${TRUNKLINE}"><limit>${limit}</limit></history>`);
  return find(reply, "commit")
    .map((commit) => ({
      number: Number(texts(commit, "number")[0]),
      id: texts(commit, "comment")[0],
      devices: texts(commit, "device/name"),
    }))
    .reverse();
}

export function editConfig({ fleet }, transaction, steps) {
  return fleet.edit(mountedXmlOf(carry(transaction, steps)), { options: commentOf(transaction) });
}

export const DOORS = {
  "edit-config": (client, it) => editConfig(client, it, stepsOn(someDevices(client), client, it)),

  "edit-data": (client, it) =>
    client.fleet.rpc(`<edit-data xmlns="${NMDA}" xmlns:ds="urn:ietf:params:xml:ns:yang:ietf-datastores">
      <datastore>ds:running</datastore>${commentOf(it)}
      <config>${mountedXmlOf(stepsOn(someDevices(client), client, it))}</config></edit-data>`),

  candidate: (client, it) =>
    throughCandidate(client.fleet, it, mountedXmlOf(stepsOn(someDevices(client), client, it)), () =>
      client.fleet.rpc(`<commit>${commentOf(it)}</commit>`),
    ),

  "confirmed commit": (client, it) =>
    throughCandidate(client.fleet, it, mountedXmlOf(stepsOn(someDevices(client), client, it)), async () => {
      it.confirmation = "unsent";
      await client.fleet.rpc(`<commit><confirmed/>${commentOf(it)}</commit>`);
      it.confirmation = "sent";
      await client.fleet.rpc("<commit/>");
    }),

  "a device's endpoint": (client, it) =>
    client.endpoint.edit(xmlOf(stepsOn([client.device], client, it)), { options: commentOf(it) }),

  "an endpoint's candidate": (client, it) =>
    throughCandidate(client.endpoint, it, xmlOf(stepsOn([client.device], client, it)), () =>
      client.endpoint.rpc(`<commit>${commentOf(it)}</commit>`),
    ),

  RESTCONF: (client, it) => oneResource(client, it, rootUrl),

  "YANG Patch": (client, it) => {
    stepsOn(someDevices(client), client, it);
    return yangPatch(client, it, DEVICES_URL, (step) => `/device=${step.device}/root`);
  },

  "/rests": (client, it) => oneResource(client, it, odlMountOf),

  "YANG Patch at /rests": (client, it) => {
    const [step] = stepsOn([client.random.pick(DEVICES)], client, it);
    return yangPatch(client, it, odlMountOf(step.device), () => "");
  },

  "set and delete": (client, it) => {
    const { steps, targets } = sharedSteps(client, it, { places: false });
    const stepOf = ({ list, name, value }) => {
      const entry = `/router/${LISTS[list].parent}/${list}[${name}]`;
      return value
        ? `<path>${entry}/${LISTS[list].leaf}</path><value>${value}</value>`
        : `<operation>delete</operation><path>${entry}</path>`;
    };
    return call(client, it, "edit-path", targets + leaves("step", steps.map(stepOf)));
  },

  apply: (client, it) => {
    const { steps, targets } = sharedSteps(client, it);
    return call(client, it, "apply", `${targets}<config>${xmlOf(steps)}</config>`);
  },

  template: (client, it) => {
    it.effect = (state) => assigned(state, DEVICES, (name) => ({ hostName: `${name}-${it.id}` }));
    const config = router(`<host-name>{{name}}-${it.id}</host-name>`);
    return call(client, it, "edit-template", `<name>t</name><selector/><config>${config}</config>`);
  },

  revert: async (client, it) => {
    const isSimple = ({ id }) => client.transactions.get(id)?.steps?.every(({ list }) => list !== "rule");
    const commit = (await history(client.fleet, 20)).findLast(isSimple);
    if (!commit) return DOORS["edit-config"](client, it);
    it.effect = (state, commits) => reverted(state, commits.get(commit.number));
    return call(client, it, "revert", `<number>${commit.number}</number>`);
  },

  rollback: async (client, it) => {
    const { number } = client.random.pick(await history(client.fleet, 8));
    const one = client.random.pick([undefined, ...DEVICES]);
    it.target = { number, device: one };
    it.effect = (state, commits) =>
      assigned(state, one ? [one] : DEVICES, (name) => ({
        ...commits.get(number).after[name],
        hostName: state[name].hostName,
      }));
    return call(
      client,
      it,
      "rollback",
      `<number>${number}</number>${one ? leaves("device", [one]) : "<keep-entry/>"}`,
    );
  },
};
