/** Which functions know which ONUs. It is on disk, so that a delete-onu outlasts an absent function and a restart. */
import { VOMCI_MODULE } from "../../protocol/tr451.js";
import type { Storage, Write } from "../../storage/storage.js";
import { NamedMutexes } from "../../support/mutex.js";
import type { Attachment } from "./directory.js";
import { unlessItRefuses } from "./mediated-link.js";
import type { FunctionSession } from "./session.js";
import type { ChainMember } from "./settings.js";

const TABLE = "vomci-onus";
const INCOMPLETE_TABLE = "vomci-incomplete";

export interface Communication {
  readonly isAvailable: boolean;
  readonly member: ChainMember;
  readonly onuType: string;
  readonly attachment: Attachment;
}

/** Sends the actions of `managed-onus`. Those for one ONU are sent in the order of the calls. */
export class OnuRegistry {
  /** For each ONU, the functions that may know it. */
  private readonly functions = new Map<string, readonly string[]>();
  /** The ONUs whose last replace-config was not acknowledged. */
  private readonly incomplete = new Set<string>();
  private readonly onuMutexes = new NamedMutexes();

  constructor(private readonly storage: Storage) {}

  async load(): Promise<void> {
    for (const { owner, value } of await this.storage.read(TABLE))
      this.functions.set(owner, JSON.parse(value) as string[]);
    for (const { owner } of await this.storage.read(INCOMPLETE_TABLE)) this.incomplete.add(owner);
  }

  isIncomplete(onu: string): boolean {
    return this.incomplete.has(onu);
  }

  async noteIncomplete(onu: string, isIncomplete: boolean): Promise<void> {
    if (isIncomplete) this.incomplete.add(onu);
    else if (!this.incomplete.delete(onu)) return;
    await this.storage.write([rowOf(INCOMPLETE_TABLE, onu, isIncomplete ? "true" : undefined)]);
  }

  functionsOf(onu: string): readonly string[] {
    return this.functions.get(onu) ?? [];
  }

  onusOf(name: string): string[] {
    return [...this.functions].flatMap(([onu, names]) => (names.includes(name) ? onu : []));
  }

  /**
   * Sends create-onu. Returns false if it is refused, as it is by BBF's function 6.0.0 for an ONU that it
   * knows.
   */
  create(session: FunctionSession, onu: string, onuType: string): Promise<boolean> {
    return this.onuMutexes.run(onu, async () => {
      const known = this.functionsOf(onu);
      if (!known.includes(session.name)) await this.save(onu, [...known, session.name]);
      return (await unlessItRefuses(act(session, onu, creation(onu, onuType)))) !== undefined;
    });
  }

  recreate(session: FunctionSession, onu: string, onuType: string): Promise<void> {
    return this.onuMutexes.run(onu, async () => {
      if (!this.functionsOf(onu).includes(session.name)) return;
      await unlessItRefuses(act(session, onu, deletion(onu)));
      await act(session, onu, creation(onu, onuType));
    });
  }

  async setCommunication(
    session: FunctionSession,
    onu: string,
    { isAvailable, member, onuType, attachment }: Communication,
  ): Promise<void> {
    const { role, localName } = session.endpoint;
    const input = {
      "onu-communication-available": isAvailable,
      "olt-remote-endpoint": member.towardsOlt,
      ...(role === "proxy"
        ? { "vomci-function-remote-endpoint": member.towardsFunction }
        : { "voltmf-remote-endpoint": localName }),
      "xpon-onu-type": onuType,
      "onu-attachment-point": {
        "olt-name": attachment.olt,
        "channel-termination-name": attachment.channelTermination,
        "onu-id": attachment.onuId,
      },
    };
    await this.onuMutexes.run(onu, () =>
      act(session, onu, { "managed-onu": [{ name: onu, "set-onu-communication": input }] }),
    );
  }

  /** Sends delete-onu. A refusal means that the function does not know the ONU, which counts as success. */
  delete(session: FunctionSession, onu: string): Promise<void> {
    return this.onuMutexes.run(onu, async () => {
      const known = this.functionsOf(onu);
      if (!known.includes(session.name)) return;
      await unlessItRefuses(act(session, onu, deletion(onu)));
      await this.save(
        onu,
        known.filter((name) => name !== session.name),
      );
    });
  }

  private async save(onu: string, names: readonly string[]): Promise<void> {
    await this.storage.write([rowOf(TABLE, onu, names.length > 0 ? JSON.stringify(names) : undefined)]);
    if (names.length > 0) this.functions.set(onu, names);
    else if (this.functions.delete(onu)) await this.noteIncomplete(onu, false);
  }
}

function rowOf(table: string, owner: string, value: string | undefined): Write {
  return value === undefined
    ? { kind: "delete", table, owner }
    : { kind: "put", table, owner, sequence: 0, value };
}

const creation = (name: string, onuType: string): object => ({
  "create-onu": { name, "xpon-onu-type": onuType },
});
const deletion = (name: string): object => ({
  "managed-onu": [{ name, "delete-onu": { "delete-state-data": true } }],
});

function act(session: FunctionSession, onu: string, action: object): Promise<unknown> {
  const input = { [`${VOMCI_MODULE[session.endpoint.role]}:vomci`]: { "managed-onus": action } };
  return session.ask({ action: { inputData: Buffer.from(JSON.stringify(input)) } }, { onu, isTarget: false });
}
