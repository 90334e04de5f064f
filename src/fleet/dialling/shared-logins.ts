/** The logins of devices that have a credential: its current one, and former ones that a device may still need. */
import { nameOfOwner, ownerOf } from "../../aggregator/names.js";
import { entriesAt, textAt } from "../../data/plain.js";
import type { Branch } from "../../data/tree.js";
import type { Staged } from "../../storage/staged.js";
import type { Storage, Write } from "../../storage/storage.js";
import { reasonOf, type Logger } from "../../support/log.js";
import { remembered } from "../../support/maps.js";
import type { LoginLimit } from "../../transport/ssh/login-limit.js";
import type { DeviceInventory } from "../inventory.js";

export const CREDENTIALS = "credentials/credential";
export const DEVICE_CREDENTIAL = "trunkline:credential";
const TABLE = "former-logins";

export interface Login {
  readonly username: string;
  readonly password: string | undefined;
  readonly privateKey: string | undefined;
  readonly passphrase: string | undefined;
}

/** What is kept for a device until it accepts the current login. */
export interface FormerLogins {
  /** Oldest first. The first is the one that the device last accepted, as far as is known. */
  readonly logins: readonly Login[];
  /** The SSH method that it last accepted. */
  readonly method: string | undefined;
}

/** The login for one SSH connection. */
export interface LoginChoice {
  readonly settings: Login & { readonly limit: LoginLimit };
  /** True once it was refused, if the device has another login to try. */
  readonly hasNext: () => boolean;
  /** Call it when the connection is open. */
  readonly accepted: () => Promise<void>;
}

export function loginIn(entry: Branch): Login {
  return {
    username: textAt(entry, "user-name") ?? "",
    password: textAt(entry, "password"),
    privateKey: textAt(entry, "private-key"),
    passphrase: textAt(entry, "passphrase"),
  };
}

export function isSameLogin(a: Login, b: Login): boolean {
  return (["username", "password", "privateKey", "passphrase"] as const).every((key) => a[key] === b[key]);
}

export function distinct(logins: readonly Login[]): Login[] {
  return logins.filter((login, index) => logins.findIndex((each) => isSameLogin(each, login)) === index);
}

export class SharedLogins {
  private readonly former = new Map<string, FormerLogins>();
  private readonly methods = new Map<string, string>();
  /** For each device, the last refusal of each login and method, oldest first. */
  private readonly refusals = new Map<string, { login: Login; method: string }[]>();
  /** The devices whose rows a transaction is writing. */
  private readonly changing = new Set<string>();

  constructor(
    private readonly inventory: DeviceInventory,
    private readonly storage: Storage,
    private readonly log: Logger,
  ) {}

  async load(): Promise<void> {
    const parsed = new Map<string, FormerLogins>();
    for (const { owner, value } of await this.storage.read(TABLE))
      this.former.set(
        nameOfOwner(owner),
        remembered(parsed, value, () => JSON.parse(value) as FormerLogins),
      );
  }

  credentialOf(device: string): string | undefined {
    const found = this.inventory.device(device);
    return found?.kind === "device" ? textAt(found.entry, DEVICE_CREDENTIAL) : undefined;
  }

  /** Undefined for a device without a credential. */
  currentOf(device: string): Login | undefined {
    const name = this.credentialOf(device);
    const entry = name === undefined ? undefined : entriesAt(this.inventory.running, CREDENTIALS)?.get(name);
    return entry && loginIn(entry);
  }

  /** By device. */
  get allFormer(): ReadonlyMap<string, FormerLogins> {
    return this.former;
  }

  methodOf(device: string): string | undefined {
    return this.methods.get(device) ?? this.former.get(device)?.method;
  }

  wasRefused(device: string): boolean {
    return this.refusals.has(device);
  }

  /** The accounts that the next login may use. */
  accountsOf(device: string): string[] {
    return this.loginsOf(device).map(({ username }) => username);
  }

  /**
   * Chooses the login that was refused longest ago or never. Undefined for a device without a credential. With
   * `onlyCurrent`, no former one is chosen.
   */
  choose(device: string, limit: LoginLimit, onlyCurrent = false): LoginChoice | undefined {
    const logins = this.loginsOf(device);
    const lastRefusal = (login: Login, method?: string): number =>
      (this.refusals.get(device) ?? []).findLastIndex(
        (each) => isSameLogin(each.login, login) && (method ?? each.method) === each.method,
      );
    const login = onlyCurrent
      ? this.currentOf(device)
      : logins.toSorted((a, b) => lastRefusal(a) - lastRefusal(b))[0];
    if (!login) return undefined;
    let [isRefused, acceptedMethod] = [false, ""];
    const hasNext = (): boolean => isRefused && logins.length > 1;
    const begin: LoginLimit["begin"] = (methods) => {
      // One wrong password, tried by two methods, would leave no attempt for the right one.
      if (hasNext()) return undefined;
      const worked = (method: string): number => Number(method === this.methodOf(device));
      const order = (a: string, b: string) =>
        lastRefusal(login, a) - lastRefusal(login, b) || worked(b) - worked(a);
      const attempt = limit.begin(methods.toSorted(order).slice(0, 1));
      if (!attempt) return undefined;
      const { method } = attempt;
      const end = (fault: string | undefined): void => {
        attempt.end(fault);
        if (fault === undefined) acceptedMethod ||= method;
        else {
          isRefused = true;
          this.noteRefusal(device, login, method);
        }
      };
      return { method, end };
    };
    const accepted = () => this.noteAccepted(device, login, acceptedMethod);
    return { settings: { ...login, limit: { begin } }, hasNext, accepted };
  }

  /** Sets the former logins of these devices, or forgets them. Hold the inventory's lock until it is published. */
  stage(changes: ReadonlyMap<string, FormerLogins | undefined>): Staged {
    const abandon = (): void => changes.forEach((_, device) => this.changing.delete(device));
    return {
      writes: () => {
        changes.forEach((_, device) => this.changing.add(device));
        return Array.from(changes, ([device, former]) => writeOf(device, former));
      },
      publish: () => {
        changes.forEach((former, device) => this.set(device, former));
        abandon();
      },
      abandon,
    };
  }

  /** Forgets what was seen of a device that is gone, or has another credential. */
  forgetAttempts(device: string): void {
    this.methods.delete(device);
    this.refusals.delete(device);
  }

  /** The one that last worked is first, since it costs no refusal until the device changes. Then the newest. */
  private loginsOf(device: string): Login[] {
    const current = this.currentOf(device);
    const former = this.former.get(device)?.logins ?? [];
    return current ? distinct([...former.slice(0, 1), current, ...former.toReversed()]) : [];
  }

  private noteRefusal(device: string, login: Login, method: string): void {
    const logins = this.loginsOf(device);
    const others = (this.refusals.get(device) ?? []).filter(
      (each) => !(isSameLogin(each.login, login) && each.method === method),
    );
    const kept = [...others, { login, method }].filter((each) =>
      logins.some((known) => isSameLogin(known, each.login)),
    );
    if (kept.length > 0) this.refusals.set(device, kept);
  }

  private async noteAccepted(device: string, login: Login, method: string): Promise<void> {
    const [current, former] = [this.currentOf(device), this.former.get(device)];
    if (!current) return;
    this.methods.set(device, method);
    this.refusals.delete(device);
    if (!former || this.changing.has(device)) return;
    const index = former.logins.findIndex((each) => isSameLogin(each, login));
    const isCurrent = isSameLogin(login, current);
    if (!isCurrent && (index < 0 || (index === 0 && method === former.method))) return;
    const needed = isCurrent ? undefined : { logins: former.logins.slice(index), method };
    this.set(device, needed);
    // The row that stays on disk after a failure still holds this login.
    await this.storage
      .write([writeOf(device, needed)])
      .catch((error: unknown) => this.log.warn({ device }, `cannot note its login: ${reasonOf(error)}`));
  }

  private set(device: string, former: FormerLogins | undefined): void {
    if (former) this.former.set(device, former);
    else this.former.delete(device);
  }
}

function writeOf(device: string, former: FormerLogins | undefined): Write {
  const row = { table: TABLE, owner: ownerOf(device) };
  return former
    ? { kind: "put", ...row, sequence: 0, value: JSON.stringify(former) }
    : { kind: "delete", ...row };
}
