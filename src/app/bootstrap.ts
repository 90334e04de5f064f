/** `serve --bootstrap FILE`: the configuration that an empty server starts with. */
import { readFile } from "node:fs/promises";
import { RpcFailure } from "../data/rpc-error.js";
import type { ManagerContext } from "./context.js";
import { HistoryLog } from "../features/history/log.js";
import { NETCONF } from "../protocol/namespaces.js";
import { SERVER } from "../core/backend.js";
import { unwrapped } from "../simulator/data-files.js";
import { reasonOf } from "../support/log.js";
import { childOf, type XmlElement } from "../xml/element.js";
import { parseXmlFragment } from "../xml/reader.js";
import { formatPath } from "../yang/instance-path.js";

export async function applyBootstrap(context: ManagerContext, file: string | undefined): Promise<void> {
  if (file === undefined) return;
  const { server, dispatcher, log } = context;
  if (await wasEverConfigured(context)) {
    log.info({ file }, "the bootstrap file is not read, since this server has been configured");
    return;
  }
  try {
    const config = parseXmlFragment(await readFile(file))
      .flatMap(unwrapped)
      .flatMap(dataIn);
    if (config.length === 0) throw new Error("it holds no configuration");
    const plan = dispatcher.plan({ config, operation: "merge" });
    // The server's own writes are spared the check that access rules can be understood.
    server.access.review(await server.datastores.write("running", plan, SERVER, true));
    await server.datastores.write("running", plan, SERVER);
  } catch (error) {
    throw new Error(`cannot bootstrap from ${file}: ${causeOf(error)}`, { cause: error });
  }
  log.info({ file }, "bootstrap file applied");
}

/** A commit is stored together with its entry in the history, and the last entry is never forgotten. */
async function wasEverConfigured({ dispatcher, storage }: ManagerContext): Promise<boolean> {
  return !dispatcher.running.isEmpty || (await HistoryLog.open(storage, 1)).latest > 0;
}

/** The top-level data nodes in an element, which may be one itself. */
function dataIn(element: XmlElement): readonly XmlElement[] {
  const { name, namespace, line, children } = element;
  if (namespace !== NETCONF && namespace !== "") return [element];
  if (name === "rpc") return children.flatMap(dataIn);
  if (name !== "edit-config")
    throw new Error(
      `line ${line}: expected <config>, <data>, <edit-config>, or data with its module's xmlns, not <${name}>`,
    );
  // Some clients leave <config> without a namespace.
  const config = childOf(element, "config") ?? childOf(element, "config", "");
  if (!config) throw new Error(`line ${line}: <edit-config> has no <config>`);
  return config.children;
}

function causeOf(error: unknown): string {
  if (!(error instanceof RpcFailure)) return reasonOf(error);
  return error.errors
    .map(({ message, path }) => (path?.length ? `${message} (at ${formatPath(path)})` : message))
    .join("; ");
}
