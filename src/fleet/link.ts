import type { ManagedDevice } from "../aggregator/devices.js";
import type { Change, Difference } from "../data/diff.js";
import type { Operation } from "../data/operation.js";
import type { Branch } from "../data/tree.js";
import type { Tap } from "../netconf/client/client.js";
import type { Fence } from "../transport/fence.js";
import type { Networks } from "../transport/networks.js";
import type { TlsConnection } from "../transport/tls/connection.js";
import type { LiveCredentials } from "../transport/tls/live-credentials.js";
import type { XmlElement } from "../xml/element.js";
import { schemaOf, type DataNode, type Schema } from "../yang/schema.js";
import type { HostKeyStatus } from "./status.js";

/**
 * An open connection to one device, of any connection model. A call throws RpcFailure if the device refuses, and
 * LinkError if the outcome is unknown; the link then ends.
 */
export interface DeviceLink {
  readonly capabilities: readonly string[];
  /** Tells why the link ended. It never rejects. */
  readonly closed: Promise<string>;
  /** For a device whose configuration cannot be read. */
  readonly replica?: Replica;
  /** For a device that speaks NETCONF. */
  readonly profile?: LinkProfile;
  /** The account that it is logged in to. */
  readonly username?: string;
  /** The accounts that a later link may log in to, which differ from that while a credential is rotated. */
  readonly laterAccounts?: () => readonly string[];
  /** The device's own address on this link, unless that is loopback. */
  readonly address?: string | undefined;
  /** True if an edit that the device refuses has had no effect. */
  readonly isAtomic?: boolean;
  /** True if a revocable edit is as a rule `isCancellable`. */
  readonly canCancel?: boolean;
  /** True if the device may answer <ok/> without keeping the order of a user-ordered list. */
  readonly mayIgnoreOrder?: boolean;
  /** For a device that loses at a reboot what is not saved. */
  readonly save?: (() => Promise<void>) | undefined;
  /** Throws RpcFailure if the device is set up so that its configuration cannot be compared or edited. */
  check?(): Promise<void>;
  /** The top-level elements that a subtree filter selects, or all of them. */
  read(
    what: "configuration" | "state",
    filter: readonly XmlElement[] | undefined,
  ): Promise<readonly XmlElement[]>;
  /** Gets an edit ready, without any effect yet. It is `revocable` if another device may still refuse its own part. */
  prepare(edit: DeviceEdit, revocable: boolean): Promise<PreparedEdit>;
  /** Runs an rpc or action, and gives its output. What is XML already goes as it is. */
  invoke(operation: Operation | XmlElement, schema: Schema): Promise<readonly XmlElement[]>;
  /** Asks for the device's notifications, if it has any. */
  subscribe(listener: (event: DeviceEvent) => void): Promise<void>;
  /** For a link whose messages are NETCONF. It is called before anything else. */
  attach?(settings: LinkSettings): void;
  close(reason: string): void;
}

/** What alignment must know of a family of devices. The rest of its profile is in southbound/netconf/profiles. */
export interface LinkProfile {
  /** A value of `device-connection/profile`. */
  readonly name: string;
  /**
   * What no alignment deletes. Each is a path of names without modules, in which `[a|b]` after a list picks
   * entries by their first key.
   */
  readonly protectedPaths: readonly string[];
  /** The names of leaves that hold a secret, and are read back in another form or not at all. */
  readonly secretLeaves?: readonly string[];
  /** Leaves that the device adds to entries of ours, as "list/leaf". They are no drift. */
  readonly addedLeaves?: readonly string[];
}

export interface LinkSettings {
  readonly tap: Tap;
  /** Its entry may name a profile, in place of the one that the hello suggests. */
  readonly device: ManagedDevice;
  /** In place of the profile's. */
  readonly commitTimeoutMs: number | undefined;
  readonly warn: LinkUser["warn"];
}

/** A configuration that is aligned by replacing all of it, since there is nothing to compare with. */
export interface Replica {
  /** The device is known to have what it last acknowledged. */
  readonly isInSync: boolean;
  /** `deletedFrom` has the top-level nodes in which the device may still hold something that was deleted. */
  replace(configuration: Branch, deletedFrom: readonly DataNode[]): Promise<void>;
  onOutOfSync(listener: () => void): void;
}

/** Differences to make, or for a pure proxy, the content of an <edit-config> as it came. */
export type DeviceEdit = { readonly schema: Schema } & (
  | {
      readonly differences: readonly Difference[];
      /** `before` is what the device is known to have, and `after` is what it is to have of ours. */
      readonly versions: { readonly before: Branch; readonly after: Branch };
    }
  | { readonly config: readonly XmlElement[]; readonly defaultOperation: "merge" | "replace" | "none" }
);

/** It ends with either `finish` or `revoke`. */
export interface PreparedEdit {
  /** True if, until `finish`, the device can undo all of the edit by itself. */
  readonly isCancellable?: boolean;
  apply(): Promise<void>;
  finish(): Promise<void>;
  /** Undoes what the device can undo by itself, and tells how much of the edit is left on it. It never rejects. */
  revoke(): Promise<"nothing" | "all" | "unknown">;
}

export interface DeviceEvent {
  readonly content: XmlElement;
  /** As the device wrote it. */
  readonly time: string | undefined;
  /** True if the notification reports a change of configuration that was not made over this link. */
  readonly isForeignChange?: boolean;
}

export function editOf(change: Change): DeviceEdit {
  return { differences: change.differences, versions: change, schema: schemaOf(change.after.schema) };
}

/** Sends an edit that does not depend on other devices. */
export async function send(link: DeviceLink, edit: DeviceEdit): Promise<void> {
  const prepared = await link.prepare(edit, false);
  try {
    await prepared.apply();
  } catch (error) {
    await prepared.revoke();
    throw error;
  }
  await prepared.finish();
}

/** What all connection models share. */
export interface DialSettings {
  /** The only addresses that may be dialled; any if undefined. */
  readonly networks: Networks | undefined;
  readonly timeoutMs: number;
  readonly fence?: Fence | undefined;
}

/** What a connection model needs of `--certs`. */
export interface OwnCertificates {
  readonly credentials: Pick<LiveCredentials, "current">;
  /** Warns before the device's certificate expires. */
  watch(role: "device", connection: TlsConnection): void;
}

/** A way to reach devices. It gives undefined for a device or network function that is reached in another way. */
export type ConnectionModel = (device: ManagedDevice) => Connector | undefined;

/** Gives links to the user, one after another, until it is stopped. */
export type Connector = (user: LinkUser) => Stop;

/** An AbortSignal would do, but making one for each device of a large fleet takes seconds. */
export type Stop = () => void;

export interface LinkUser {
  /** False once its connector is stopped. */
  readonly isWanted: () => boolean;
  /** A person asked for this connection, so it is tried even if logins were refused. */
  readonly isRequested: boolean;
  /** Takes a link in place of the last. It resolves when the link has ended, and never rejects. */
  serve(link: DeviceLink): Promise<void>;
  /** Says in plain words why there is no link. */
  unreachable(reason: string, isExpected?: boolean): void;
  /** Shows a fault in the device's `reason`, connected or not. Undefined takes back the last one of the topic. */
  warn(topic: string, fault: string | undefined): void;
  showHostKeys(keys: HostKeyStatus): void;
  /** Starts the connection model afresh, without waiting out its back-off. */
  reconnect(): void;
}
