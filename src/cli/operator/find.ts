/** The command `find`. */
import { RpcFailure } from "../../data/rpc-error.js";
import { TRUNKLINE } from "../../protocol/namespaces.js";
import { childOf, childrenOf, textOf, type XmlElement } from "../../xml/element.js";
import { operatorCommand } from "./command.js";
import { quotedIfUnclear } from "./differences.js";
import { CommandFailure, EXIT } from "./exit.js";
import { operation } from "./requests.js";
import { selectorFlag } from "./targets.js";
import { note, printJson, printTable, withProgress } from "./terminal.js";

/** As grep's. A refusal therefore has another. */
const NOTHING_FOUND = 1;

export const findCommand = operatorCommand<{ selector?: string }>("find", {
  description: "list the devices that have a node, or a value in it",
  options: [selectorFlag()],
  examples: [
    ["find /interfaces/interface/vlan/id 100", "which devices have VLAN 100"],
    ["find '/interfaces/interface[name=eth0]' -l site=north", "which of a site have this entry"],
  ],
  async run(server, { selector, json }, [path, value]) {
    await server.logIn();
    const request = operation(TRUNKLINE, "find", { selector, path, value });
    const reply = await withProgress("Searching", () => server.request(request)).catch((error: unknown) => {
      throw error instanceof RpcFailure ? new CommandFailure(EXIT.usage, error.message) : error;
    });
    const { devices, failed } = resultIn(reply);
    const rows = devices.flatMap(({ name, matches, omitted }) => [
      ...matches.map(({ path, value, default: isDefault }) => [
        name,
        path,
        `${value === undefined ? "" : quotedIfUnclear(value)}${isDefault ? " (default)" : ""}`,
      ]),
      ...(omitted ? [[name, `and ${omitted} more`]] : []),
    ]);
    if (json) printJson({ devices, failed });
    else if (rows.length > 0) printTable(["DEVICE", "PATH", "VALUE"], rows);
    else note("Nothing was found.");
    for (const { name, reason } of failed) note(`${name} was not searched: ${reason}`);
    return devices.length > 0 ? EXIT.ok : NOTHING_FOUND;
  },
})
  .argument("<path>", "such as /interfaces/interface/mtu; without a key, all entries")
  .argument("[value]", "compared by meaning; a default that is in use counts");

function resultIn(reply: XmlElement) {
  const nameOf = (entry: XmlElement) => childOf(entry, "name")?.text ?? "";
  return {
    devices: childrenOf(reply, "device", TRUNKLINE).map((entry) => ({
      name: nameOf(entry),
      matches: childrenOf(entry, "match").map((match) => ({
        path: textOf(match, "path") ?? "",
        value: childOf(match, "value")?.text,
        default: childOf(match, "default") && true,
      })),
      omitted: Number(textOf(entry, "omitted")) || undefined,
    })),
    failed: childrenOf(reply, "failed", TRUNKLINE).map((entry) => ({
      name: nameOf(entry),
      reason: textOf(entry, "reason") ?? "",
    })),
  };
}
