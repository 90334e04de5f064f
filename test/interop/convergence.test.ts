import { assert } from "chai";
import fc from "fast-check";
import { setTimeout as sleep } from "node:timers/promises";
import { RpcFailure } from "../../src/index.js";
import { parseXmlFragment } from "../../src/xml/reader.js";
import { serve } from "../support/command.js";
import { ethernet, interfaceNames, interfaces } from "../support/lab.js";
import {
  device,
  devices,
  eventually,
  management,
  mounted,
  stateOf,
  untilAligned,
} from "../support/netconf.js";
import { resources } from "../support/resources.js";

const NAMES = ["a", "b", "c", "d"];
const STEPS = 120;
const FAULTS = [
  (target) => target.refuse({ operation: "edit-config", times: 1, tag: "resource-denied" }),
  (target) => target.refuse({ operation: "commit", times: 1, tag: "resource-denied" }),
  (target) => target.dropAtEdit("before"),
  (target) => target.dropAtEdit("after"),
  (target) => target.dropAtEdit("after", { operation: "commit" }),
  (target) => target.delay(15, { times: 8 }),
  (target) => target.reboot(),
  (target) => target.reboot({ empty: true }),
];

describe("edits among refusals, drops, reboots and kill -9", function () {
  this.timeout(300_000);
  const use = resources();

  for (const [seed, push] of [
    [1, "sync"],
    [2, "sync"],
    [3, "async"],
  ]) {
    it(`leave each device equal to its store, with every acknowledged edit (seed ${seed}, --push ${push})`, async () => {
      const dataDir = use.folder();
      const simulator = await use.simulator({ count: NAMES.length });
      let server, north;
      const start = async () => {
        server = use.keep(await serve(dataDir, ["--push", push, "--log-level", "silent"]), (it) => it.stop());
        north = await use.session(server.port);
      };
      const stored = () =>
        Promise.all(NAMES.map(async (name) => interfaceNames(await north.getConfig(mounted(name, "")))));
      await start();
      await north.edit(
        devices(NAMES.map((name, index) => device(name, management(simulator.ports[index]))).join("")),
      );

      let expected = NAMES.map(() => []);
      const outcomes = new Set();
      const dice = fc.sample(fc.array(fc.noBias(fc.nat(999)), { minLength: 5, maxLength: 5 }), {
        seed,
        numRuns: STEPS,
      });
      for (const [step, [kind, victim, fault, targets, dropped]] of dice.entries()) {
        if (kind % 4 === 0) await FAULTS[fault % FAULTS.length](simulator.devices[victim % NAMES.length]);
        // Most edits should meet connected devices.
        if (kind % 8 === 1)
          await eventually(async () =>
            assert.isTrue((await stateOf(north, NAMES[victim % NAMES.length])).connected),
          );

        const isTarget = (index) => (((targets % 15) + 1) >> index) & 1;
        const goes = expected.map((names) => names[dropped % (names.length + 2)]);
        const after = expected.map((names, index) =>
          isTarget(index) ? [...names.filter((name) => name !== goes[index]), `e${step}`].sort() : names,
        );
        const removal = (index) =>
          goes[index] ? `<interface nc:operation="delete"><name>${goes[index]}</name></interface>` : "";
        const config = NAMES.map((name, index) =>
          isTarget(index) ? mounted(name, interfaces(removal(index) + ethernet(`e${step}`))) : "",
        ).join("");
        const editing = north.edit(config).then(
          () => "acknowledged",
          (error) => (error instanceof RpcFailure ? "refused" : "unknown"),
        );

        const kills = step % 30 === 29;
        if (kills) await sleep(fault % 12).then(() => server.stop("SIGKILL"));
        const outcome = await editing;
        if (kills) await start();
        outcomes.add(outcome);
        const allowed = { acknowledged: [after], refused: [expected], unknown: [after, expected] }[outcome];
        expected = await stored();
        assert.deepInclude(allowed, expected, `step ${step} was ${outcome}`);
      }

      for (const each of simulator.devices) each.clearFaults();
      for (const name of NAMES) await untilAligned(north, name);
      // A device that has just rebooted may still count as connected, until its link is seen to have ended.
      await eventually(() =>
        assert.deepEqual(
          simulator.devices.map((each) =>
            interfaceNames({ children: parseXmlFragment(each.configuration()) }),
          ),
          expected,
        ),
      );
      assert.includeMembers([...outcomes], push === "sync" ? ["acknowledged", "refused"] : ["acknowledged"]);
    });
  }
});
