/** The rpcs `backup` and `restore` of module trunkline. */
import { HostKeys } from "../../southbound/netconf/host-keys.js";
import { build, childNamed, entriesAt, textAt } from "../../data/plain.js";
import { refusal, RpcFailure } from "../../data/rpc-error.js";
import { AnyContent, type Branch } from "../../data/tree.js";
import { assertKnownVersion, BACKUP_VERSION, readsEverything, snapshot } from "./snapshot.js";
import type { ManagerContext } from "../../app/context.js";
import type { Deployment } from "../adapters/deployment.js";
import { Mutex } from "../../support/mutex.js";
import type { ParametersNode } from "../../yang/schema.js";

export function installBackup(context: ManagerContext, deployment: Deployment): void {
  const { manager, server, dispatcher, storage, log } = context;
  const hostKeys = HostKeys.in(storage);
  // What a restore has put in may still be taken back, and each holds the whole fleet in memory.
  const turn = new Mutex();

  manager.operations.add("trunkline:backup", ({ parameters }, caller) => {
    if (!readsEverything(server.access.rightsOf(caller))) {
      const message = `a backup would be partial, since ${caller.username} may not read everything`;
      throw new RpcFailure({ type: "application", tag: "access-denied", message });
    }
    return turn.run(async () => {
      const [config, { archives, keys }] = await snapshot(context, caller, async () => ({
        archives: await deployment.archives(),
        keys: hostKeys.all(),
      }));
      const { output } = (parameters.schema as ParametersNode).parent;
      return build(output, {
        version: BACKUP_VERSION,
        created: new Date().toISOString(),
        adapter: Array.from(archives, ([name, archive]) => ({ name, archive })),
        "host-key": Array.from(keys, ([device, key]) => ({ device, ...key })),
      }).with(childNamed(output, "config"), new AnyContent({ xml: config }));
    });
  });

  manager.operations.add("trunkline:restore", ({ parameters }, caller) => {
    assertKnownVersion(Number(textAt(parameters, "version")));
    const { content } = parameters.get(childNamed(parameters.schema, "config")) as AnyContent;
    if (!("xml" in content)) throw refusal("invalid-value", "the configuration must be XML");
    const archives = mapOf(parameters, "adapter", (text) => text("archive"));
    const keys = mapOf(parameters, "host-key", (text) => ({
      endpoint: text("endpoint"),
      type: text("type"),
      fingerprint: text("fingerprint"),
    }));
    const replace = () =>
      server.datastores.write(
        "running",
        dispatcher
          .plan({ config: content.xml.children, operation: "replace" })
          .map((step) => ({ ...step, restores: step.mountPoint.length === 0 })),
        caller,
      );
    return turn.run(async () => {
      // A device is dialled as soon as it exists, so its key must be there first.
      const changes = await deployment.deployFor(archives, caller, () => hostKeys.keepFor(keys, replace));
      log.info({ user: caller.username }, "restored a backup");
      return { changed: changes.length > 0 };
    });
  });
}

function mapOf<T>(parent: Branch, list: string, read: (text: (leaf: string) => string) => T): Map<string, T> {
  return new Map(
    Array.from(entriesAt(parent, list) ?? [], ([key, entry]) => [
      key,
      read((leaf) => textAt(entry, leaf) ?? ""),
    ]),
  );
}
