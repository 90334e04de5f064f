/** The command `rpc`. */
import { NETCONF, NOTIFICATION } from "../../data/namespaces.js";
import { TRUNKLINE, WRITE_OPTIONS } from "../../protocol/namespaces.js";
import { childOf, element, childrenOf, textOf, type XmlElement } from "../../xml/element.js";
import { flag, repeatable } from "../options.js";
import { printDiffs } from "./changes.js";
import { operatorCommand } from "./command.js";
import {
  commitFlags,
  outcomeIn,
  printDelivery,
  printPreview,
  send,
  withWriteOptions,
  type CommitFlags,
  type Outcome,
} from "./committing.js";
import { devicesOf } from "./devices.js";
import { CommandFailure, EXIT } from "./exit.js";
import { changesNothing, changesRunning, isPreparation, takesWriteOptions } from "./request-effects.js";
import { operation } from "./requests.js";
import type { Server } from "./server.js";
import { note, onStandardError, printJson, withProgress } from "./terminal.js";
import { isRead, underRoots } from "./under-root.js";
import { confirm, foreseen, lossesIn, tellLosses } from "./writing.js";
import { jsonOf, printXml, readXml, sourceOf } from "./xml.js";

const NACM = "urn:ietf:params:xml:ns:yang:ietf-netconf-acm";
const NO_OPERATIONS = ["config", "data", "filter", "rpc-reply", "hello"];
const UNKNOWN_OPERATION = /^no processor serves|^there is no operation|\brpc or action\b/;
const DATA_HINT =
  "To write data, put it in <edit-config><target><running/></target><config>...</config></edit-config>; " +
  "to read it, in <get><filter>...</filter></get>";

type RpcFlags = CommitFlags & { readonly device?: readonly string[] };

export const rpcCommand = operatorCommand<RpcFlags>("rpc", {
  description: "send a NETCONF request, and print the reply",
  options: [
    flag("--device <name>", "the request is for this device: wrap it in its root; repeatable").argParser(
      repeatable(),
    ),
    ...commitFlags(),
  ],
  examples: [
    ["rpc request.xml", "with or without the <rpc> envelope"],
    ["rpc --device alpha edit.xml", "an edit written for the device itself"],
    ["rpc --device alpha --device beta --dry-run edit.xml", "what it would do to both"],
    ["rpc --device alpha <<< '<get/>'", "all of alpha's data"],
  ],
  async run(server, flags, [file = "-"]) {
    if (file === "-" && process.stdin.isTTY) note("Type the request, and then Ctrl-D.");
    // A file that was written for `ssh -s netconf` has a hello, and the session has its own.
    const operations = (await readXml(file)).filter((each) => !isHello(each)).map(operationIn);
    if (operations.length === 0) throw new CommandFailure(EXIT.usage, `${sourceOf(file)} holds no request`);
    const devices = [...new Set(flags.device)];
    const requests = operations.flatMap((given) =>
      (devices.length > 0 ? underRoots(devices, given) : [given]).map((request) => ({ given, request })),
    );
    const [option] = optionsIn(flags);
    if (option) for (const { given, request } of requests) assertTakes(option, request, given);
    // A read of a device that does not exist would only come back empty.
    if (operations.some(isRead)) for (const device of devices) await devicesOf(server, device);

    const hasOptions = (await isAggregator(server)) || (await isEndpoint(server));
    if (option && requests.some(({ request }) => takesWriteOptions(request)) && !hasOptions)
      throw new CommandFailure(EXIT.usage, `this server is no trunkline aggregator, so it has no ${option}`);
    for (const { given, request } of requests) {
      const reply = await (flags.dryRun && !changesNothing(request) ? tryOut : exchange)(
        server,
        flags,
        request,
      );
      if (!reply) continue;
      for (const error of childrenOf(reply, "rpc-error")) explain(error, given);
      if (isRefusal(reply)) return EXIT.refused;
    }
    if (!flags.dryRun && devices.length === 0 && operations.some(writesRules)) await tellRuleWarnings(server);
    return EXIT.ok;
  },
}).argument("[file]", "one request, or several for one session (default: standard input)");

/** The reply to an edit is only <ok/>, so its diff comes from a dry run before it. */
async function exchange(server: Server, flags: RpcFlags, given: XmlElement): Promise<XmlElement> {
  const request = takesWriteOptions(given) ? withWriteOptions(given, flags) : given;
  const preview =
    changesRunning(request) && (await isAggregator(server)) && (await foreseen(server, request));
  if (preview) await confirm(lossesIn(preview), flags);
  const reply = await withProgress("Waiting for the reply", () => server.exchange(request));
  if (flags.json) printJson(jsonOf(reply.children));
  else printXml(reply);
  if (!preview || isRefusal(reply)) return reply;
  const outcome = await withDeviceStates(server, outcomeIn(preview), false);
  onStandardError(() => {
    printDiffs(outcome);
    // The states of network functions are not read.
    printDelivery({ ...outcome, networkFunctions: undefined });
  });
  tellLosses(lossesIn(preview), "did");
  return reply;
}

async function tryOut(server: Server, flags: RpcFlags, request: XmlElement): Promise<undefined> {
  if (!takesWriteOptions(request)) {
    note(`A dry run does not send <${request.name}>.`);
    return;
  }
  const reply = await send(server, flags, request);
  // An endpoint does not tell whether its device is connected.
  if (await isEndpoint(server)) printPreview(reply, flags, { tellsDelivery: false });
  else printPreview(reply, flags, { outcome: await withDeviceStates(server, outcomeIn(reply), true) });
}

/** Fills in who waits, from the states that the devices have now. */
async function withDeviceStates(server: Server, outcome: Outcome, isDryRun: boolean): Promise<Outcome> {
  const deleted = new Set(outcome.deletedDevices);
  const names = outcome.devices.map(({ name }) => name).filter((name) => !deleted.has(name));
  if (names.length === 0) return outcome;
  // The write has succeeded, and a failed read must not hide that.
  const rows = await devicesOf(server, names.length === 1 ? names[0] : undefined).catch(() => []);
  const states = new Map(rows.map((row) => [row.name, row]));
  const waiting = names.flatMap((name) => {
    const state = states.get(name);
    if (state?.connected && (isDryRun || state.alignment === "Aligned")) return [];
    return { name, reason: state?.reason ?? state?.alignment ?? "its state is not known" };
  });
  return { ...outcome, waiting };
}

function optionsIn({ dryRun, comment, requireDelivery }: RpcFlags): string[] {
  return [dryRun && "dry run", comment && "--comment", requireDelivery && "--require-delivery"].flatMap(
    (each) => each || [],
  );
}

/**
 * Another server may ignore the parameter, and write. A hello lists no YANG 1.1 module (RFC 7950 §5.6.4), such as
 * trunkline, but it names our deviations of ietf-system.
 */
async function isAggregator(server: Server): Promise<boolean> {
  return [...(await server.logIn()).capabilities].some((uri) => uri.includes("trunkline-system-deviations"));
}

async function isEndpoint(server: Server): Promise<boolean> {
  return [...(await server.logIn()).capabilities].includes(WRITE_OPTIONS);
}

function writesRules({ children }: XmlElement): boolean {
  return children.some((each) => each.name === "config" && childOf(each, "nacm", NACM) !== undefined);
}

/** The reply to the edit cannot carry them, since clients such as ncclient take a warning for a refusal. */
async function tellRuleWarnings(server: Server): Promise<void> {
  const filter = [element(NACM, "nacm", [element(TRUNKLINE, "warnings")])];
  const reply = await server.exchange(operation(NETCONF, "get", { filter }));
  const data = childOf(reply, "data");
  const nacm = data && childOf(data, "nacm", NACM);
  const warnings = nacm && childOf(nacm, "warnings", TRUNKLINE);
  for (const { text } of warnings?.children ?? []) note(`trunkline: warning: ${text}`);
}

function assertTakes(option: string, request: XmlElement, { line, name }: XmlElement): void {
  if (!changesNothing(request) && !isPreparation(request) && !takesWriteOptions(request))
    throw new CommandFailure(
      EXIT.usage,
      `line ${line}: this <${name}> has no ${option}, so nothing was sent`,
    );
}

function isRefusal(reply: XmlElement): boolean {
  return childrenOf(reply, "rpc-error").some((error) => textOf(error, "error-severity") !== "warning");
}

function isHello({ name, namespace }: XmlElement): boolean {
  return name === "hello" && [NETCONF, ""].includes(namespace);
}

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
