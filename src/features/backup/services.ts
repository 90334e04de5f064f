import type { Dispatcher } from "../../aggregator/dispatcher.js";
import type { Core } from "../../core/core.js";
import type { DeviceManager } from "../../fleet/management/manager.js";
import type { Writes } from "../../fleet/management/writes.js";
import type { HostKeys } from "../../southbound/netconf/index.js";
import type { Storage } from "../../storage/storage.js";
import type { Cleanup } from "../../support/cleanup.js";
import type { Deployment } from "../adapters/index.js";
import type { Credentials } from "../credentials/index.js";

export const BACKUP_VERSION = 1;

export interface Services {
  readonly core: Core;
  readonly cleanup: Cleanup;
  readonly storage: Storage;
  readonly dispatcher: Dispatcher;
  readonly management: DeviceManager;
  readonly deployment: Deployment;
  readonly hostKeys: HostKeys;
  readonly writes: Writes;
  readonly credentials: Credentials;
}
