import { assert } from "chai";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { repository, trunkline } from "../support/command.js";
import { texts } from "../support/netconf.js";
import { resources } from "../support/resources.js";
import { openTerminal } from "../support/terminal.js";
import { OLT_SERVERS } from "./support/olt.js";
import { shared } from "./support/shared.js";

describe("the shell on the OLT 2.1 adapter", () => {
  const use = resources();

  it("provisions a subscriber, with Tab for all but the new names and numbers", async () => {
    const { port, devicePort } = await OLT_SERVERS[0].start(use);
    const home = use.folder();
    const env = {
      XDG_CONFIG_HOME: home,
      XDG_STATE_HOME: home,
      TRUNKLINE_PASSWORD: "admin",
      TRUNKLINE_PORT: port,
    };
    const infrastructure = shared("corpus/requests/vomci-end-to-end-config/2-create-infra-std-2.1.xml");
    const input = readFileSync(infrastructure, "utf8").replaceAll(">OLT1<", ">olt<");
    const prepared = await trunkline(["rpc"], { env, input });
    assert.equal(prepared.status, 0, prepared.stderr);

    const terminal = openTerminal(
      use,
      `'${process.execPath}' '${join(repository, "bin/trunkline")}' shell`,
      env,
    );
    await terminal.type("", "trunkline> ");
    const subInterface = (name, lower, vlan) => [
      `edit /interfaces/\t${name}]`,
      "set ty\tvlan-sub-\t",
      `set subif-l\ti\t${lower}\t`,
      "edit inline-f\tingress-r\t\tr1]",
      "set pri\t100",
      "edit fl\tmatch-c\ttag[0]/dot\t",
      "set tag-t\tc-v\t",
      `set vl\t${vlan}`,
    ];
    const lines = [
      "dev\to\t",
      "edit interfaces/\tonu7]",
      "set ty\tv-an\t",
      "set v-ani/channel-par\tCG_1.CPart_1",
      "set v-ani/expected-s\tABCD12345678",
      "set v-ani/onu-i\t7",
      "edit ../\tuni7]",
      "set ty\tolt-v-e\t",
      "set olt-v-e\tl\tonu\t",
      ...subInterface("user7", "uni", 107),
      ...subInterface("net7", "uplink_p", 207),
      "edit /xpongemtcont/tc\t\tt7]",
      "set al\t1031",
      "set int\tonu\t",
      "set traffic-d\tTDP0",
      "edit ../../gem\t\tg7]",
      "set gemport-i\t1031",
      "set int\tuni\t",
      "set tc\t\t",
      "set traffic-c\t0",
      "edit /forwarding/forwarders/\tf7]/ports",
      "set port[user]/sub\tuser\t",
      "set port[net]/sub\tnet\t",
      "commit subscriber 7",
    ];
    await terminal.type(`${lines.join("\r")}\r`, "Delivered to olt.");

    // RFC 7950 §9.9.2: a relative path stays in its entry, and a predicate chooses one.
    const references = [
      "edit /forwarding/forwarders/forwarder[f8]",
      "set ports/port[only]",
      "set port-groups/port-group[g]/port \t",
      "edit /interfaces",
      "set interface[p]/tm-root/scheduler-node[of-p]",
      "set interface[q]/tm-root/scheduler-node[of-q]",
      "set interface[user7]/egress-tm-objects/root-if-name q",
      "set interface[user7]/egress-tm-objects/scheduler-node-name \t",
      "exit",
    ];
    const shown = await terminal.type(`${references.join("\r")}\r`, "not committed");
    assert.match(shown, /\/port only \n.*scheduler-node-name of-q \n/s);
    await terminal.type("exit\r");
    assert.equal(await terminal.status(), 0);
    assert.notInclude(terminal.raw(), "error: ");

    const held = await (await use.session(devicePort)).getConfig();
    for (const [path, values] of Object.entries({
      "v-ani/expected-serial-number": ["ABCD12345678"],
      "olt-v-enet/lower-layer-interface": ["onu7"],
      "subif-lower-layer/interface": ["uni7", "uplink_port_intf"],
      "dot1q-tag/vlan-id": ["107", "207"],
      "gemport/tcont-ref": ["t7"],
      "port/sub-interface": ["user7", "net7"],
    }))
      assert.includeMembers(texts(held, path), values, path);
  });
});

describe("completion in zsh", () => {
  const use = resources();

  for (const [way, setup] of [
    ["sourced", "compinit -u -D; . ~/_trunkline"],
    ["from $fpath", "fpath+=(~); compinit -u -D"],
  ])
    it(`offers commands, flags and their choices, ${way}`, async () => {
      const folder = use.folder({ _trunkline: (await trunkline(["completion", "zsh"])).stdout });
      const { type } = openTerminal(use, "zsh -f +o prompt_sp", { HOME: folder });
      await type(`autoload compinit; ${setup}; trunkline() { echo "<$*>"; }; PS1=ready$((1))\r`, "ready1");
      for (const [keys, line] of [
        ["she\t--dr\t", "shell --dry-run"],
        ["device mai\t", "device maintenance"],
        ["device add --dr\t", "device add --dry-run"],
        ["serve --log-level w\t--log-le\td\t", "serve --log-level warn --log-level=debug"],
        ["get --user set --show\t", "get --user set --show-secrets"],
        ["completion z\t", "completion zsh"],
        [`rpc ${folder}/_tr\t`, `rpc ${folder}/_trunkline`],
      ])
        assert.include(await type(`trunkline ${keys}\r`, ">\nready1"), `<${line}>`);
    });
});
