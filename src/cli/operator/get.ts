/** The command `get`. */
import { formatJson, parseJson } from "../../data/json.js";
import { TRUNKLINE } from "../../protocol/namespaces.js";
import { childOf } from "../../xml/element.js";
import { flag } from "../options.js";
import { operatorCommand } from "./command.js";
import { CommandFailure, EXIT } from "./exit.js";
import { operation } from "./requests.js";
import type { Server } from "./server.js";
import { note, printableLines } from "./terminal.js";
import { printXml } from "./xml.js";

interface GetFlags {
  readonly json?: boolean;
  readonly xml?: boolean;
  readonly state?: boolean;
  readonly defaults?: boolean;
  readonly showSecrets?: boolean;
}

export const getCommand = operatorCommand<GetFlags>("get", {
  description: "show what a device has at a path",
  options: [
    flag("--xml", "print the result as XML").conflicts("json"),
    flag("--state", "ask the device for its state data too"),
    flag("--defaults", "show the defaults that are in use too"),
    flag("--show-secrets", "do not mask the secrets in the tree"),
  ],
  examples: [
    ["get alpha", "all of alpha's configuration"],
    ["get alpha '/interfaces/interface[name=eth0]' --state", "one entry, with its state"],
    ["get alpha /interfaces/interface/mtu --json", "a leaf of every entry, as in RFC 7951"],
  ],
  async run(server, flags, [device = "", path = "/"]) {
    if (!(await printData(server, flags, device, path)))
      throw new CommandFailure(EXIT.refused, `${device} has nothing at ${path}`);
    return EXIT.ok;
  },
})
  .argument("<device>")
  .argument("[path]", "such as /interfaces/interface[name=eth0]/mtu; without a key, all entries");

/** Tells whether there was any. */
export async function printData(
  server: Server,
  flags: GetFlags,
  device: string,
  path: string,
): Promise<boolean> {
  const { json, xml, state, defaults, showSecrets } = flags;
  const format = json ? "json" : xml ? "xml" : "tree";
  const input = { device, path, state, defaults, format, "show-secrets": showSecrets };
  const reply = await server.request(operation(TRUNKLINE, "read-path", input));
  if (childOf(reply, "not-connected", TRUNKLINE))
    note(`${device} is not connected, so its state data is missing.`);
  const result = childOf(reply, format === "xml" ? "data" : format, TRUNKLINE);
  if (!result) return false;
  if (format === "xml") result.children.forEach(printXml);
  else console.log(printableLines(json ? formatJson(parseJson(result.text), "  ") : result.text));
  return true;
}
