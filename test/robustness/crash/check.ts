/** A random model check: sessions write through every door, while the server and the simulators are killed. */
import { assert } from "chai";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { connect, createServer } from "node:net";
import { pipeline } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import { SIMULATOR, TRUNKLINE } from "../../../src/protocol/namespaces.js";
import { shippedPath } from "../../../src/yang/shipped.js";
import { serve, startCommand } from "../../support/command.js";
import {
  device,
  devices,
  eventually,
  find,
  management,
  mounted,
  stateOf,
  texts,
} from "../../support/netconf.js";
import { resources } from "../../support/resources.js";
import { restconf } from "../../support/restconf.js";
import { DOORS, editConfig, router } from "./doors.js";
import { Ledger, LOCKED } from "./ledger.js";
import { DEVICES, ENTRY_NAMES, MAX_RULES, randomFrom, unsupportedIn } from "./model.js";

const SEED = Number(process.env.SEED ?? 1);
const PUSH = process.env.CRASH_PUSH ?? "sync";
const TRANSACTIONS_PER_BURST = 40;

/** After a kill, the first comes back with what it had, and the second as from the factory. */
const SIMULATORS = {
  durable: { names: ["a", "b"], profile: "default" },
  forgetful: { names: ["c", "d"], profile: "netopeer2" },
};
const CONNECTED = Object.values(SIMULATORS).flatMap(({ names }) => names);
/** Nothing repairs this device but the server's own record of what it sent. */
const HOLDS_DRIFT = "b";
const HOLD = `<on-drift xmlns="${TRUNKLINE}">hold</on-drift>`;
const ALIGN = '<pma-device-config xmlns="urn:bbf:yang:obbaa:pma-device-config"><align/></pma-device-config>';

/** What happens in each round, in turn: processes are killed, and devices reboot from their startup. */
const FAULTS = [
  ["forgetful", "server"],
  ["server"],
  ["durable"],
  ["a", "server"],
  ["durable", "server"],
  ["forgetful", "b"],
  ["server"],
];

const ADAPTER = { type: "R", version: "1.0", model: "m", vendor: "v" };
const ADAPTER_FILES = {
  "model/device-adapter.xml": '<Adapter type="R" interfaceVersion="1.0" model="m" vendor="v"/>',
  "yang/trunkline-router.yang": readFileSync(
    shippedPath("router-models/default/trunkline-router@2026-12-24.yang"),
  ),
  "yang/limits.yang": `module limits { namespace "urn:limits"; prefix l; import trunkline-router { prefix r; }
    deviation /r:router/r:access-rules/r:rule { deviate add { max-elements ${MAX_RULES}; } }
    deviation /r:router/r:access-rules/r:rule/r:action { deviate add { mandatory true; } } }`,
};

/** As the model has it, without what was on the device before. */
function configIn(data) {
  const entries = (list, leaf) =>
    find(data, list)
      .map((entry) => [texts(entry, "name")[0], texts(entry, leaf)[0]])
      .filter(([name]) => ENTRY_NAMES.includes(name));
  return {
    hostName: texts(data, "host-name")[0],
    interface: Object.fromEntries(entries("interfaces/interface", "mtu")),
    rule: entries("access-rules/rule", "action"),
  };
}

/** Call in a `describe`. `storage` gives the server's flags for its database. */
export function modelCheck(defaultRounds, storage = async () => []) {
  const rounds = Number(process.env.CRASH_ROUNDS ?? defaultRounds);
  const use = resources();
  const [ledger, random] = [new Ledger(), randomFrom(SEED)];
  /** By name: those that run. */
  const processes = {};
  let commands, clients;

  async function startWhatIsDown() {
    const down = Object.keys(commands).filter((name) => !processes[name]);
    const starting = down.map(async (name) => {
      processes[name] = await commands[name]();
    });
    await Promise.allSettled(starting);
    await Promise.all(starting);
    // Without its candidate, this device needs an inverse edit when another refuses.
    if (down.includes("forgetful"))
      await (await use.session(portOf("d"))).rpc("<lock><target><candidate/></target></lock>");
    if (down.includes("server")) clients = await Promise.all(CONNECTED.map(clientFor));
  }

  async function clientFor(name) {
    const { port, fields } = processes.server;
    return {
      device: name,
      fleet: await use.session(port),
      endpoint: await use.session(port, { username: `admin/${name}` }),
      http: restconf(Number(fields["web-port"])),
      transactions: ledger.transactions,
      guess: () => ledger.guess,
    };
  }

  function portOf(name) {
    const [simulator, { names } = {}] =
      Object.entries(SIMULATORS).find(([, { names }]) => names.includes(name)) ?? [];
    return processes[simulator] && processes[simulator].port + names.indexOf(name);
  }

  /** A port that leads to a device. The simulator's own could go to another program while it is down. */
  async function lastingPortOf(name) {
    const relay = createServer({ noDelay: true }, (near) => {
      const port = portOf(name);
      if (port) pipeline(near, connect({ host: "127.0.0.1", port, noDelay: true }), near, () => undefined);
      else near.destroy();
    });
    await once(use.keep(relay, (it) => it.close()).listen(0, "127.0.0.1"), "listening");
    return relay.address().port;
  }

  async function onDevice(name, work) {
    const session = await use.session(portOf(name));
    return work(session).finally(() => session.client.abort("done"));
  }

  async function strike(name) {
    await sleep(random.below(20));
    if (DEVICES.includes(name)) return onDevice(name, (it) => it.rpc(`<reboot xmlns="${SIMULATOR}"/>`));
    const victim = processes[name];
    delete processes[name];
    assert.isNull(await victim.stop("SIGKILL"), `${name} had ended by itself`);
  }

  async function writeAmidFaults(faults) {
    const moments = faults.map(() => 5 + random.below(TRANSACTIONS_PER_BURST - 10)).sort((a, b) => a - b);
    const strikes = [];
    let count = 0;
    const write = async (client) => {
      client.random = randomFrom(random.below(2 ** 31));
      while (count++ < TRANSACTIONS_PER_BURST) {
        while (count >= moments[strikes.length]) strikes.push(strike(faults[strikes.length]));
        const door = client.random.pick(Object.keys(DOORS));
        const { outcome, reason } = await ledger.run(door, (it) => DOORS[door](client, it));
        if (outcome === "unanswered") return assert.notExists(processes.server, `${door} got no answer`);
        if (LOCKED.test(reason)) await sleep(100);
      }
    };
    await Promise.all(clients.map(write));
    await Promise.all(strikes);
  }

  async function checkStore() {
    const [{ fleet }] = clients;
    await ledger.check(fleet);
    for (const name of DEVICES)
      assert.deepEqual(
        configIn(await fleet.getConfig(mounted(name, ""))),
        ledger.state[name],
        `the store of ${name}`,
      );
  }

  async function checkDevice(name) {
    const [client] = clients;
    const settled = () =>
      eventually(async () => {
        const { connected, alignment } = await stateOf(client.fleet, name);
        assert.match(`${name} ${connected} ${alignment}`, / true (Aligned|In Error)/);
        return alignment;
      });
    // What a device does not support is stored if the device is away.
    const unsupported = unsupportedIn(ledger.state[name]);
    if (unsupported.length > 0) {
      assert.match(await settled(), /^In Error.*MTU/s, name);
      const steps = unsupported.map((each) => ({
        device: name,
        list: "interface",
        name: each,
        operation: "delete",
      }));
      await ledger.run("edit-config", (it) => editConfig(client, it, steps));
      await ledger.check(client.fleet);
    }
    // With --push async, a device that has refused something waits for an align.
    if (PUSH === "async" && (await settled()) !== "Aligned")
      await client.fleet.rpc(
        `<action xmlns="urn:ietf:params:xml:ns:yang:1">${mounted(name, ALIGN)}</action>`,
      );
    assert.equal(await settled(), "Aligned", name);
    assert.deepEqual(
      configIn(await onDevice(name, (it) => it.getConfig())),
      ledger.state[name],
      `the device ${name}`,
    );
  }

  async function checkAll() {
    await checkStore();
    for (const name of CONNECTED) await checkDevice(name);
  }

  it(`answers as the model does, and aligns its devices, for ${rounds} rounds with seed ${SEED}`, async function () {
    this.timeout(60_000 + rounds * 40_000);
    const [dataDir, simulatorDir, adapter] = [use.folder(), use.folder(), use.folder(ADAPTER_FILES)];
    use.keep(processes, (all) => Promise.all(Object.values(all).map((each) => each.stop("SIGKILL"))));
    const flags = [
      "--adapters",
      adapter,
      "--push",
      PUSH,
      "--nmda",
      "--web-port",
      "0",
      "--web-plain",
      ...(await storage()),
    ];
    const simulate = (name, ...more) =>
      startCommand(["sim", "--profile", SIMULATORS[name].profile, "--count", "2", "--port", "0", ...more]);
    commands = {
      durable: () => simulate("durable", "--data-dir", simulatorDir),
      forgetful: () => simulate("forgetful"),
    };
    const startServer = () => serve(dataDir, flags, { XDG_CONFIG_HOME: dataDir });

    [processes.server] = await Promise.all([startServer(), startWhatIsDown()]);
    commands.server = startServer;
    await onDevice("a", (it) =>
      it.edit(router("<access-rules><rule><name>theirs</name></rule></access-rules>")),
    );
    let entries = "";
    for (const name of DEVICES) {
      const port = portOf(name) && (await lastingPortOf(name));
      entries += device(name, management(port, ADAPTER) + (name === HOLDS_DRIFT ? HOLD : ""));
    }
    await (await use.session(processes.server.port)).edit(devices(entries));
    clients = await Promise.all(CONNECTED.map(clientFor));

    await checkAll();
    for (let round = 0; round < rounds; round++) {
      // The alignment after a fault would hide what a refused edit has left on a device.
      if (round % 4 !== 3) await writeAmidFaults([]).then(checkAll);
      await writeAmidFaults(FAULTS[round % FAULTS.length]);
      await startWhatIsDown();
      // At times the next edits, and the next fault, meet the devices while they connect.
      await (round % 3 === 2 && round < rounds - 1 ? checkStore() : checkAll());
    }
    const counts = {};
    for (const { door, outcome } of ledger.transactions.values())
      (counts[door] ??= { acknowledged: 0, refused: 0, unanswered: 0 })[outcome]++;
    if (process.env.CRASH_ROUNDS) console.table(counts);
    assert.isAbove(ledger.commits.size, rounds);
    if (rounds >= 20) for (const door in DOORS) assert.isAbove(counts[door].acknowledged, 0, door);
  });
}
