/** The rpcs `backup` and `restore` of module trunkline. */
import { Mark } from "../../core/access/marks.js";
import type { Rights } from "../../core/access/rights.js";
import type { Core } from "../../core/core.js";
import type { Step } from "../../core/plan.js";
import { preview } from "../../core/preview.js";
import { SERVER } from "../../core/principal.js";
import { applyRevisions, validated } from "../../core/revision.js";
import type { TreeChange } from "../../core/undo.js";
import { build, childNamed, entriesAt, textAt, type Plain } from "../../data/plain.js";
import { refusal, RpcFailure } from "../../data/rpc-error.js";
import { AnyContent, type Branch, type Forest } from "../../data/tree.js";
import type { DeviceManager } from "../../fleet/management/manager.js";
import { writeOptionsOf, type Writes } from "../../fleet/management/writes.js";
import { dataReply } from "../../netconf/server/operations/read.js";
import type { HostKeys } from "../../southbound/netconf/index.js";
import { Mutex } from "../../support/mutex.js";
import { paced, type Work } from "../../support/work.js";
import type { XmlElement } from "../../xml/element.js";
import { XmlReader } from "../../xml/reader.js";
import { XmlWriter } from "../../xml/writer.js";
import type { ParametersNode } from "../../yang/schema.js";
import type { Deployment } from "../adapters/index.js";
import type { Credentials } from "../credentials/index.js";

const BACKUP_VERSION = 1;

interface Services {
  readonly core: Core;
  readonly management: DeviceManager;
  readonly deployment: Deployment;
  readonly hostKeys: HostKeys;
  readonly writes: Writes;
  readonly credentials: Credentials;
}

export function installBackup({
  core,
  management,
  deployment,
  hostKeys,
  credentials,
  writes,
}: Services): void {
  // Backups and restores run one at a time: a restore may still be undone, and each holds the whole fleet in
  // memory.
  const turn = new Mutex();

  management.operations.add("trunkline:backup", ({ parameters }, principal) => {
    if (!readsEverything(core.access.rightsOf(principal))) {
      const message = `a backup would be partial, since ${principal.username} may not read everything`;
      throw new RpcFailure({ type: "application", tag: "access-denied", message });
    }
    return turn.run(async () => {
      // The keys, the configuration and the archives are all of this moment, whatever is committed while they are
      // read.
      const [keys, formerLogins] = [hostKeys.all(), credentials.backUp()];
      const [forest, archives] = await Promise.all([
        core.read(SERVER, "running", { isDirect: true }),
        deployment.archives(),
      ]);
      const config = await paced(asElement(forest));
      const { output } = (parameters.schema as ParametersNode).parent;
      return build(output, {
        version: BACKUP_VERSION,
        created: new Date().toISOString(),
        adapter: Array.from(archives, ([name, archive]) => ({ name, archive })),
        "host-key": Array.from(keys, ([device, key]) => ({ device, ...key })),
        "former-logins": formerLogins,
      }).with(childNamed(output, "config"), new AnyContent({ xml: config }));
    });
  });

  management.operations.add("trunkline:restore", (operation, principal) => {
    const { parameters } = operation;
    assertKnownVersion(Number(textAt(parameters, "version")));
    const { content } = parameters.get(childNamed(parameters.schema, "config")) as AnyContent;
    if (!("xml" in content)) throw refusal("invalid-value", "the configuration must be XML");
    const archives = mapOf(parameters, "adapter", (text) => text("archive"));
    const keys = mapOf(parameters, "host-key", (text) => ({
      endpoint: text("endpoint"),
      type: text("type"),
      fingerprint: text("fingerprint").trim(),
    }));
    for (const [device, { endpoint }] of keys)
      if (!hostKeys.of(device, endpoint)) credentials.requireMayTrust(device, principal);
    const plan = () =>
      core.backend
        .plan({ config: content.xml.children, operation: "replace" })
        .map((step) => ({ ...step, restores: step.mountPoint.length === 0 }));
    const options = writeOptionsOf(operation);
    const replace = () =>
      credentials.restore(parameters, () => core.edit(principal, "running", plan(), options));
    const outcome = async (changes: readonly TreeChange[]): Promise<Plain> => ({
      changed: changes.length > 0,
      ...(await writes.outcome(operation, principal, changes)),
    });

    const dryRun = async (): Promise<Plain> => {
      const fresh = await deployment.newAmong(archives);
      if (fresh.length === 0) return outcome(await replace());
      // A device's configuration cannot be read without its adapter, and a dry-run deploys none.
      const changes = await paced(managementChange(management.inventory.running, plan()));
      const { output } = (parameters.schema as ParametersNode).parent;
      const terms = { rights: core.access.rightsOf(principal), budget: principal.budget };
      return {
        changed: changes.length > 0,
        "new-adapter": fresh,
        ...(await preview(changes, {}, output, terms)),
      };
    };
    if (options.testOnly) return turn.run(dryRun);
    return turn.run(async () => {
      // A device is dialled as soon as it exists, so its key must be there first.
      const changes = await deployment.deployFor(archives, principal, () => hostKeys.keepFor(keys, replace));
      core.log.info({ user: principal.username }, "restored a backup");
      return outcome(changes);
    });
  });
}

function* managementChange(running: Branch, steps: readonly Step[]): Work<TreeChange[]> {
  const revisions = steps.filter(({ mountPoint }) => mountPoint.length === 0).map(({ revision }) => revision);
  const change = yield* validated(yield* applyRevisions(running, revisions));
  return change.differences.length > 0 ? [{ mountPoint: [], change }] : [];
}

function mapOf<T>(parent: Branch, list: string, read: (text: (leaf: string) => string) => T): Map<string, T> {
  return new Map(
    Array.from(entriesAt(parent, list) ?? [], ([key, entry]) => [
      key,
      read((leaf) => textAt(entry, leaf) ?? ""),
    ]),
  );
}

function assertKnownVersion(version: number): void {
  if (version !== BACKUP_VERSION)
    throw refusal(
      "invalid-value",
      `the backup has format version ${version}, and this server reads only version ${BACKUP_VERSION}`,
    );
}

/** No rule may deny a read, and one must permit even what is marked default-deny-all. */
function readsEverything(rights: Rights | undefined): boolean {
  const secrets = { mark: Mark.denyAll, modules: new Set<string>() };
  return !rights || (rights.holdsForAnything("read") && rights.holdsForAnything("read", secrets));
}

function* asElement(forest: Forest): Work<XmlElement> {
  const [out, reader] = [new XmlWriter(), new XmlReader()];
  for (const pause of out.content(dataReply(forest))) {
    reader.write(out.take());
    yield pause;
  }
  reader.write(out.take());
  return reader.end()[0] as XmlElement;
}
