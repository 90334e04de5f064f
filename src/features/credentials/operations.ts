/** The rpcs about credentials, of module trunkline. */
import type { Core } from "../../core/core.js";
import type { Principal } from "../../core/principal.js";
import { editAt, type Edit } from "../../data/edit.js";
import { build, childNamed, entriesAt, nodesAlong, textAt, type Plain } from "../../data/plain.js";
import { refusal, RpcFailure } from "../../data/rpc-error.js";
import type { Branch } from "../../data/tree.js";
import { CREDENTIALS, type SharedLogins } from "../../fleet/dialling/shared-logins.js";
import type { Fleet } from "../../fleet/fleet.js";
import type { DeviceManager } from "../../fleet/management/manager.js";
import type { Writes } from "../../fleet/management/writes.js";
import { targetsIn } from "../../fleet/selection.js";
import type { Storage } from "../../storage/storage.js";
import { reasonOf } from "../../support/log.js";
import { Semaphore } from "../../support/semaphore.js";
import { paced } from "../../support/work.js";
import type { ListNode } from "../../yang/schema.js";
import { pathToCredential, SECRETS } from "./access.js";
import { devicesWith } from "./rotation.js";

const MAX_NAMES = 5;
const CHECKS_AT_ONCE = 32;

export interface Services {
  readonly core: Core;
  readonly storage: Storage;
  readonly management: DeviceManager;
  readonly fleet: Fleet;
  readonly writes: Writes;
  readonly sharedLogins: SharedLogins;
  /** Logs in once more with the current login, and hangs up. It throws the cause of a failure. */
  readonly checkLogin: (device: string, signal: AbortSignal) => Promise<void>;
}

export function addOperations(services: Services): void {
  const { core, storage, management, fleet, writes, sharedLogins, checkLogin } = services;
  const { inventory, operations } = management;
  const list = nodesAlong(inventory.schema.root, CREDENTIALS).at(-1) as ListNode;

  /** Those that the user may know of. */
  const devicesOf = async (name: string, principal: Principal): Promise<string[]> => {
    const rights = core.access.rightsOf(principal);
    const isHidden = rights && !rights.along(pathToCredential(inventory, name)).isReachable;
    if (isHidden || !entriesAt(inventory.running, CREDENTIALS)?.get(name))
      throw refusal("invalid-value", `there is no credential ${name}`);
    const devices = await paced(devicesWith(name, inventory.running), principal.budget);
    return rights ? devices.filter((device) => inventory.isKnownTo(rights, device)) : devices;
  };

  /** Without targets, those that are not known to have the current login. */
  const targetsOf = async (parameters: Branch, principal: Principal): Promise<string[]> => {
    const name = textAt(parameters, "name") ?? "";
    const devices = await devicesOf(name, principal);
    const rights = core.access.rightsOf(principal);
    const targets = await paced(targetsIn(parameters, inventory, rights), principal.budget);
    if (!targets) return devices.filter((device) => sharedLogins.allFormer.has(device));
    const own = targets.filter((device) => sharedLogins.credentialOf(device) === name);
    if (own.length === 0) throw refusal("invalid-value", `none of these devices has the credential ${name}`);
    return own;
  };

  const editsFor = async (parameters: Branch, principal: Principal): Promise<Edit[]> => {
    const name = textAt(parameters, "name") ?? "";
    const path = pathToCredential(inventory, name);
    if (textAt(parameters, "remove") !== undefined) {
      requireUnused(name, await devicesOf(name, principal));
      return [editAt(path, "delete")];
    }
    const given = Object.fromEntries(
      ["name", "user-name", ...SECRETS].map((leaf) => [leaf, textAt(parameters, leaf)]),
    );
    const leftOut = SECRETS.filter((leaf) => given[leaf] === undefined);
    const removed = leftOut.length < SECRETS.length ? leftOut : [];
    return [
      editAt(path, "merge", build(list, given)),
      ...removed.map((leaf) => editAt([...path, { node: childNamed(list, leaf) }], "remove")),
    ];
  };

  operations.add("trunkline:edit-credential", (operation, principal) =>
    writes.run(operation, principal, async () =>
      (await editsFor(operation.parameters, principal)).map((revision) => ({ mountPoint: [], revision })),
    ),
  );

  const turns = new Semaphore(CHECKS_AT_ONCE);
  operations.add("trunkline:check-credential", async ({ parameters }, principal) => {
    const signal = principal.signal ?? new AbortController().signal;
    const check = async (name: string): Promise<Plain> => {
      try {
        signal.throwIfAborted();
        // An offline device needs its few attempts for connecting.
        const status = fleet.statusOf(name);
        if (!status?.connection) throw new Error(status?.reason ?? "it was deleted");
        await checkLogin(name, signal);
        return { name, accepted: true };
      } catch (error) {
        return { name, accepted: false, reason: reasonOf(error) };
      }
    };
    const devices = await targetsOf(parameters, principal);
    return { device: await Promise.all(devices.map((name) => turns.run(() => check(name)))) };
  });

  operations.add("trunkline:forget-former-logins", ({ parameters }, principal) =>
    inventory.lock.run(async () => {
      const devices = (await targetsOf(parameters, principal)).filter((name) =>
        sharedLogins.allFormer.has(name),
      );
      if (textAt(parameters, "dry-run") !== undefined || devices.length === 0) return { device: devices };
      const staged = sharedLogins.stage(new Map(devices.map((name) => [name, undefined])));
      await storage.write(staged.writes?.() ?? []).catch((error: unknown) => {
        staged.abandon?.();
        throw error;
      });
      staged.publish?.();
      const fields = {
        user: principal.username,
        credential: textAt(parameters, "name"),
        devices: devices.length,
      };
      core.log.info(fields, "forgot former logins");
      return { device: devices };
    }),
  );
}

/** The error is that of RFC 7950 §15.5, which validation gives for the devices that the user may not know of. */
function requireUnused(name: string, devices: readonly string[]): void {
  if (devices.length === 0) return;
  const more = devices.length > MAX_NAMES ? ` and ${devices.length - MAX_NAMES} more` : "";
  const message = `credential ${name} is in use by ${devices.slice(0, MAX_NAMES).join(", ")}${more}`;
  throw new RpcFailure({ type: "application", tag: "data-missing", appTag: "instance-required", message });
}
