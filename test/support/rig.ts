/** An aggregator with one device, "r", whose model is the test's own and whose every reply the test may change. */
import { assert } from "chai";
import { xmlText } from "../../src/xml/writer.js";
import { lines, TL } from "./history.js";
import { device, devices, eventually, find, management, mounted, plain, texts } from "./netconf.js";
import { startScriptedDevice } from "./scripted-device.js";
import { hostKey } from "./wire.js";

export const TEST = { type: "T", version: "1.0", model: "m", vendor: "v" };

export const c = (content = "") =>
  `<c xmlns="urn:t" xmlns:t="urn:t" xmlns:nc="urn:ietf:params:xml:ns:netconf:base:1.0" xmlns:yang="urn:ietf:params:xml:ns:yang:1">${content}</c>`;

export const adapterFiles = (body, version = "1.0") => ({
  "model/device-adapter.xml": `<Adapter type="T" interfaceVersion="${version}" model="m" vendor="v"/>`,
  "yang/t.yang": `module t { yang-version 1.1; namespace "urn:t"; prefix t; import ietf-yang-types { prefix yang; }
    import ietf-inet-types { prefix inet; } ${body} }`,
});

export const act = (name, content) =>
  `<action xmlns="urn:ietf:params:xml:ns:yang:1">${devices(device(name, content))}</action>`;

export const FORCE =
  '<root><pma-device-config xmlns="urn:bbf:yang:obbaa:pma-device-config"><align><force/></align></pma-device-config></root>';

/** What a test asks of the aggregator about one device. */
export function about(north, name) {
  const action = (operation, input = "") =>
    north.rpc(act(name, `<${operation} ${TL}>${input}</${operation}>`));
  const state = async () => {
    const data = await north.get(
      devices(device(name, "<device-management><device-state/></device-management>")),
    );
    const leaf = (path) => texts(data, path)[0];
    return {
      connected: leaf("connected") === "true",
      alignment: leaf("configuration-alignment-state"),
      reason: leaf("reason"),
      drifted: leaf("drifted") !== undefined,
      since: leaf("connection-creation-time"),
      downSince: leaf("down-since"),
      profile: leaf("profile"),
    };
  };
  const until = (expected) =>
    eventually(async () => {
      const now = await state();
      for (const [key, value] of Object.entries(expected))
        if (value instanceof RegExp) assert.match(now[key] ?? "", value);
        else assert.equal(now[key], value, `${key} in ${JSON.stringify(now)}`);
      return now;
    });
  return {
    action,
    state,
    until,
    aligned: () => until({ connected: true, alignment: "Aligned" }),
    edit: (content) => north.edit(mounted(name, content)),
    set: (content) => north.edit(devices(device(name, content))),
    root: async () => find(await north.getConfig(mounted(name, "")), "root")[0] ?? { children: [], text: "" },
    drift: async (input = "") => lines(await action("check-drift", input)),
    force: () => north.rpc(act(name, FORCE)),
    repairs: async () =>
      find(await north.rpc(`<history ${TL}><device>${name}</device><diff/></history>`), "repair").map(lines),
    /** Resolves once the device is connected again, whatever its alignment. */
    async reconnect() {
      await action("reconnect");
      return until({ connected: true });
    },
  };
}

/**
 * A simulator keeps the device's configuration, by `deviceModel` if that differs. In front of it stands a scripted
 * device that speaks base:1.0. `script(request, forward, wire)` gives a reply's content, or undefined to forward.
 */
export async function rig(use, model, options = {}) {
  const { deviceModel = model, standard, capabilities, entry = "", more = "", byHand, server = {} } = options;
  const adapter = use.folder(adapterFiles(model));
  const simulator = await use.simulator({ yangDir: use.folder(adapterFiles(deviceModel)) });
  const [box] = simulator.devices;
  if (byHand) await box.edit(byHand);
  const behind = await use.session(simulator.ports[0]);
  const it = { script: options.script, isDown: false };
  const forward = async (request) => {
    const reply = await behind.client.request((out) => out.element(request), { keepsErrors: true });
    return xmlText((out) => out.contentOf(reply));
  };
  const answer = async (request, wire) => {
    const content = await it.script?.(request, () => forward(request), wire);
    return content === undefined ? forward(request).catch(() => null) : content;
  };
  let scripted;
  const up = async () => {
    const settings = { hostKeys: [hostKey], port: scripted?.port, standard, capabilities, answer };
    scripted = use.keep(await startScriptedDevice(settings), (each) => each.stop());
  };
  await up();
  const start = async () => {
    it.trunkline = await use.trunkline({ adapters: [adapter, ...(options.adapters ?? [])], ...server });
    it.north = await use.session(it.trunkline.port);
    Object.assign(it, about(it.north, "r"));
  };
  await start();
  await it.set(management(scripted.port, TEST, { more }) + entry);
  await it.until({ connected: true });

  return Object.assign(it, {
    box,
    behind,
    port: scripted.port,
    /** The content of <c> on the device. */
    has: () =>
      box
        .configuration()
        .replace(/ xmlns(:[\w-]+)?="[^"]*"/g, "")
        .replace(/^<c>|<\/c>$/g, ""),
    stored: async () => plain(await it.root()).replace(/^<c>|<\/c>$/g, ""),
    /** The requests of this name since the last call, as text. */
    sent: (name) =>
      scripted.requests
        .splice(0)
        .filter((each) => !name || each.name === name)
        .map((each) => (name ? xmlText((out) => out.element(each)) : each.name)),
    /** Runs a task while the device is away, and resolves once it is back. */
    async whileDown(task) {
      await scripted.stop();
      await it.until({ connected: false });
      await task();
      await up();
      return it.reconnect();
    },
    /** Needs a `dataDir` in `server`. */
    async restart() {
      await it.trunkline.stop();
      await start();
    },
  });
}
