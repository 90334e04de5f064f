/** The modules of ansible.netcommon, on four simulated devices. */
import { assert } from "chai";
import { run } from "../support/command.js";
import { labelled, net, NET_ADAPTER, netOf } from "../support/fleet.js";
import { mounted, untilAligned } from "../support/netconf.js";
import { resources } from "../support/resources.js";
import { rootUrl } from "../support/restconf.js";
import { needs, python } from "./support/shared.js";

const NAMES = ["d1", "d2", "d3", "d4"];
const config = (content) => `<config xmlns="urn:ietf:params:xml:ns:netconf:base:1.0">${content}</config>`;

describe("Ansible", () => {
  needs("ansible", "ncclient");
  const use = resources(after);
  let server, north;

  before(async () => {
    const adapter = use.folder(NET_ADAPTER);
    server = await use.trunkline({ adapters: [adapter], webPort: 0, webPlain: true });
    const { ports } = await use.simulator({ yangDir: adapter, count: NAMES.length });
    north = await use.session(server.port);
    await north.edit(NAMES.map((name, index) => labelled(name, {}, ports[index])).join(""));
    for (const name of NAMES) await untilAligned(north, name);
  });

  /** Each task is a module, its arguments, and what must hold of its result `r`. Gives what Ansible printed. */
  async function play(hosts, variables, tasks, flags = []) {
    const vars = {
      ansible_host: "127.0.0.1",
      ansible_user: "admin",
      ansible_password: "admin",
      ansible_python_interpreter: python,
      ...variables,
    };
    const steps = tasks.map(([module, args, holds]) => ({
      [`ansible.netcommon.${module}`]: args,
      register: "r",
      failed_when: `not (${holds})`,
    }));
    const cwd = use.folder({
      "hosts.json": JSON.stringify({
        all: { vars, hosts: Object.fromEntries(hosts.map((name) => [name, {}])) },
      }),
      "play.json": JSON.stringify([{ hosts: "all", gather_facts: false, tasks: steps }]),
    });
    const env = { HOME: cwd, LC_ALL: "C.UTF-8", ANSIBLE_HOST_KEY_CHECKING: "false", ANSIBLE_NOCOLOR: "1" };
    const { status, stdout, stderr } = await run(
      "ansible-playbook",
      ["-i", "hosts.json", ...flags, "play.json"],
      { cwd, env },
    );
    assert.equal(status, 0, stdout + stderr);
    return stdout;
  }
  const overNetconf = () => ({ ansible_connection: "ansible.netcommon.netconf", ansible_port: server.port });
  const [CHANGED, UNCHANGED] = ["r.changed", "not r.changed and r.msg is undefined"];

  it("creates, changes, reads and deletes with restconf_config and restconf_get", async () => {
    const at = (path) => `${rootUrl("d1").replace("/restconf", "")}/net:net/${path}`;
    const edit = (method, path, content) => ({ method, path: at(path), content: JSON.stringify(content) });
    const vlan = (name) => ({ "net:vlan": [{ id: 1, name }] });
    const variables = {
      ansible_connection: "ansible.netcommon.httpapi",
      ansible_network_os: "ansible.netcommon.restconf",
      ansible_httpapi_port: server.webPort,
      ansible_httpapi_use_proxy: false,
    };
    await play(["trunkline"], variables, [
      ["restconf_config", edit("put", "vlan=1", vlan("one")), CHANGED],
      ["restconf_config", edit("put", "vlan=1", vlan("one")), UNCHANGED],
      ["restconf_config", edit("patch", "vlan=1", vlan("uno")), CHANGED],
      [
        "restconf_get",
        { path: at("vlan=1"), content: "config" },
        `r.response == ${JSON.stringify(vlan("uno"))}`,
      ],
      ["restconf_config", edit("put", "host", { "net:host": "h" }), CHANGED],
      ["restconf_config", edit("put", "mtu", { "net:mtu": 1 }), "r.code == 400 and 'invalid-value' in r.msg"],
      ["restconf_config", { method: "delete", path: at("vlan=1") }, CHANGED],
    ]);
    assert.equal(await netOf(north, "d1"), "<host>h</host>");
  });

  it("edits and reads under root with netconf_config and netconf_get", async () => {
    await play(["trunkline"], overNetconf(), [
      ["netconf_config", { content: config(mounted("d2", net("<mtu>1400</mtu>"))) }, CHANGED],
      ["netconf_get", { source: "running", filter: mounted("d2", net()) }, "'<mtu>1400</mtu>' in r.stdout"],
    ]);
    assert.equal(await netOf(north, "d2"), "<mtu>1400</mtu>");
  });

  it("configures four devices at once through their endpoints, and shows each one's difference alone", async () => {
    const task = { content: config(net("<ntp>time-of-{{ inventory_hostname }}</ntp>")) };
    const printed = await play(
      NAMES,
      { ...overNetconf(), ansible_user: "admin/{{ inventory_hostname }}" },
      [
        ["netconf_config", task, CHANGED],
        ["netconf_config", task, UNCHANGED],
      ],
      ["--diff", "--forks", "4"],
    );
    const diffs = Array.from(printed.matchAll(/^--- before([^]*?)^changed: \[(\w+)\]/gm));
    assert.sameMembers(
      diffs.map(([, , name]) => name),
      NAMES,
      printed,
    );
    for (const [, diff, name] of diffs) {
      assert.deepEqual(diff.match(/time-of-\w+|network-manager/g), [`time-of-${name}`], diff);
      assert.include(await netOf(north, name), `<ntp>time-of-${name}</ntp>`);
    }
  });
});
