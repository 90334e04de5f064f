/** `serve --bootstrap FILE`: the configuration that an empty server starts with. */
import { readFile } from "node:fs/promises";
import type { Core } from "../core/core.js";
import { SERVER } from "../core/principal.js";
import { RpcFailure } from "../data/rpc-error.js";
import type { HistoryLog } from "../features/history/index.js";
import { NETCONF } from "../protocol/namespaces.js";
import { unwrapped } from "../protocol/saved-data.js";
import { reasonOf } from "../support/log.js";
import { childOf, type XmlElement } from "../xml/element.js";
import { parseXmlFragment } from "../xml/reader.js";
import { formatPath } from "../yang/instance-path.js";

export async function applyBootstrap(
  core: Core,
  history: HistoryLog,
  file: string | undefined,
): Promise<void> {
  if (file === undefined) return;
  const { backend, log } = core;
  // A commit is stored together with its entry in the history, and the last entry is never forgotten.
  if (!backend.running.isEmpty || history.latest > 0) {
    log.info({ file }, "the bootstrap file is not read, since this server has been configured");
    return;
  }
  try {
    const config = parseXmlFragment(await readFile(file))
      .flatMap(unwrapped)
      .flatMap(dataIn);
    if (config.length === 0) throw new Error("it holds no configuration");
    const plan = backend.plan({ config, operation: "merge" });
    // No validator sees the server's own edits, and an access rule that cannot be understood must not pass.
    const changes = await core.edit(SERVER, "running", plan, { testOnly: true });
    core.access.validateRules(changes.find(({ mountPoint }) => mountPoint.length === 0)?.change);
    await core.edit(SERVER, "running", plan);
  } catch (error) {
    throw new Error(`cannot bootstrap from ${file}: ${causeOf(error)}`, { cause: error });
  }
  log.info({ file }, "bootstrap file applied");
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
