/** The command `rpc`. */
import { NETCONF, NOTIFICATION } from "../../data/namespaces.js";
import { childrenOf, textOf, type XmlElement } from "../../xml/element.js";
import { flag } from "../options.js";
import { operatorCommand } from "./command.js";
import { devicesOf } from "./devices.js";
import { CommandFailure, EXIT } from "./exit.js";
import { note, printJson, withProgress } from "./terminal.js";
import { isRead, underRoot } from "./under-root.js";
import { jsonOf, printXml, readXml, sourceOf } from "./xml.js";

const NO_OPERATIONS = ["config", "data", "filter", "rpc-reply", "hello"];
const UNKNOWN_OPERATION = /^no processor serves|^there is no operation|\brpc or action\b/;
const DATA_HINT =
  "To write data, put it in <edit-config><target><running/></target><config>...</config></edit-config>; " +
  "to read it, in <get><filter>...</filter></get>";

export const rpcCommand = operatorCommand<{ device?: string }>("rpc", {
  description: "send a NETCONF request, and print the reply",
  options: [flag("--device <name>", "the request is for this device: wrap it in its root")],
  examples: [
    ["rpc request.xml", "with or without the <rpc> envelope"],
    ["rpc --device alpha edit.xml", "an edit written for the device itself"],
    ["rpc --device alpha <<< '<get/>'", "all of alpha's data"],
  ],
  async run(server, { device, json }, [file = "-"]) {
    if (file === "-" && process.stdin.isTTY) note("Type the request, and then Ctrl-D.");
    const operations = (await readXml(file)).map(operationIn);
    if (operations.length === 0) throw new CommandFailure(EXIT.usage, `${sourceOf(file)} holds no request`);
    const requests = operations.map((each) => (device === undefined ? each : underRoot(device, each)));
    // A read of a device that does not exist would only come back empty.
    if (device !== undefined && operations.some(isRead)) await devicesOf(server, device);

    await server.logIn();
    for (const [index, request] of requests.entries()) {
      const reply = await withProgress("Waiting for the reply", () => server.exchange(request));
      const errors = childrenOf(reply, "rpc-error");
      if (json) printJson(jsonOf(reply.children));
      else printXml(reply);
      for (const error of errors) explain(error, operations[index] ?? request);
      if (errors.some((error) => textOf(error, "error-severity") !== "warning")) return EXIT.refused;
    }
    return EXIT.ok;
  },
}).argument("[file]", "one request, or several for one session (default: standard input)");

function operationIn(given: XmlElement): XmlElement {
  const top = inNetconf(given);
  const [operation, second] = top.name === "rpc" && top.namespace === NETCONF ? top.children : [top];
  const wrong = (fault: string) => new CommandFailure(EXIT.usage, `line ${top.line}: ${fault}`);
  if (!operation || second) throw wrong("an <rpc> must hold exactly one operation");
  if (operation.namespace === NETCONF && NO_OPERATIONS.includes(operation.name))
    throw wrong(`<${operation.name}> is no operation. ${DATA_HINT}`);
  if (operation.namespace === NOTIFICATION)
    note("The session ends with the reply; `trunkline watch` follows notifications.");
  return operation;
}

/** As if an envelope had declared NETCONF's namespace as the default. */
function inNetconf(source: XmlElement): XmlElement {
  return source.namespace === ""
    ? { ...source, namespace: NETCONF, children: source.children.map(inNetconf) }
    : source;
}

function explain(error: XmlElement, operation: XmlElement): void {
  const [tag = "error", message = "", path] = ["tag", "message", "path"].map((name) =>
    textOf(error, `error-${name}`),
  );
  note(`trunkline: ${message ? `${message} (${tag})` : tag}`);
  if (path) note(`  at ${path}`);
  if (operation.name !== "action" && UNKNOWN_OPERATION.test(message))
    note(`<${operation.name}> may be data, and no operation. ${DATA_HINT}`);
}
