/** Keeps one call-home connection open to each configured application. */
import { isDeepStrictEqual } from "node:util";
import { keptSetting, storeSetting } from "../../storage/settings.js";
import type { Storage } from "../../storage/storage.js";
import { reasonOf, type Logger } from "../../support/log.js";
import { ControllerCall, type Application, type CallOptions } from "../../transport/controller-call.js";
import type { Networks } from "../../transport/networks.js";

const LAST_CONNECTED = "last-connected-controllers";
/** The edit that ends a connection may have arrived over that connection, and must still be answered. */
const DISCONNECT_DELAY_MS = 1000;

export interface ControllersOptions {
  readonly storage: Storage;
  readonly networks: Networks | undefined;
  readonly serve: Readonly<Record<Application["transport"], CallOptions["serve"]>>;
  readonly log: Logger;
}

export class Controllers {
  private readonly calls = new Map<string, ControllerCall>();
  private readonly leaving = new Set<ControllerCall>();
  private isClosed = false;

  private constructor(
    private readonly options: ControllersOptions,
    /** It is stored, since `last-connected` holds across a restart. */
    private readonly lastConnected: Map<string, string>,
  ) {}

  static async open(options: ControllersOptions): Promise<Controllers> {
    const stored = await keptSetting(options.storage, LAST_CONNECTED, () => "[]");
    return new Controllers(options, new Map(JSON.parse(stored) as [string, string][]));
  }

  /** A call whose settings stay the same is not disturbed. */
  follow(applications: readonly Application[]): void {
    if (this.isClosed) return;
    const wanted = new Map(applications.map((each) => [`${each.transport} ${each.name}`, each]));
    for (const [key, call] of this.calls) {
      if (isDeepStrictEqual(call.application, wanted.get(key))) continue;
      this.calls.delete(key);
      this.dismiss(call);
      if (!wanted.has(key) && this.lastConnected.delete(key)) this.store();
    }
    for (const [key, application] of wanted)
      if (!this.calls.has(key)) this.calls.set(key, this.start(key, application));
  }

  close(): void {
    this.isClosed = true;
    for (const call of [...this.calls.values(), ...this.leaving]) {
      call.stop();
      call.disconnect();
    }
  }

  private start(key: string, application: Application): ControllerCall {
    const { networks, serve, log } = this.options;
    return new ControllerCall(application, {
      networks,
      serve: serve[application.transport],
      last: {
        get: () => this.lastConnected.get(key),
        set: (address) => {
          if (this.lastConnected.get(key) === address) return;
          this.lastConnected.set(key, address);
          this.store();
        },
      },
      log: log.child({ application: application.name }),
    });
  }

  private dismiss(call: ControllerCall): void {
    call.stop();
    this.leaving.add(call);
    setTimeout(() => {
      this.leaving.delete(call);
      call.disconnect();
    }, DISCONNECT_DELAY_MS).unref();
  }

  private store(): void {
    const { storage, log } = this.options;
    storeSetting(storage, LAST_CONNECTED, JSON.stringify([...this.lastConnected])).catch((error: unknown) =>
      log.warn(`cannot store which controller was last connected: ${reasonOf(error)}`),
    );
  }
}
