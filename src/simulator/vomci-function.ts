/** How a vOMCI function or proxy answers (BBF TR-451). No OMCI is spoken: each ONU is a record. */
import {
  ALIGNMENT_RESULT,
  kindOf,
  STATUS,
  VOMCI_MODULE,
  type Outcome,
  type Request,
} from "../protocol/tr451.js";
import { reasonOf } from "../support/log.js";

export interface SimulatedOnu {
  isAvailable: boolean;
  isAligned: boolean;
  /** Entries of ietf-alarms' `alarm-list`. */
  alarms: object[];
}

/** An outcome of "header" is a reply without a body, and one of "silence" is no reply. */
export interface Answer {
  readonly outcome: Outcome | "header" | "silence";
  readonly notification?: { readonly onu: string; readonly content: object };
}

interface ManagedOnus {
  readonly "create-onu"?: { readonly name: string };
  readonly "managed-onu"?: readonly {
    readonly name: string;
    readonly "delete-onu"?: object;
    readonly "set-onu-communication"?: { readonly "onu-communication-available"?: boolean };
  }[];
}

const OK: Outcome = { status: {} };

export class SimulatedFunction {
  readonly onus = new Map<string, SimulatedOnu>();

  /** With `quirks`, it has the habits of BBF's function 6.0.0. */
  constructor(private readonly quirks: boolean) {}

  /** `onu` is undefined for a request to the function itself. */
  answer(request: Request, onu: string | undefined): Answer {
    try {
      if (request.hello) return { outcome: request.hello };
      return onu === undefined ? this.answerItself(request) : { outcome: this.answerFor(onu, request) };
    } catch (error) {
      return this.refuse(request, reasonOf(error));
    }
  }

  refuse(request: Request, message: string): Answer {
    if (this.quirks && ["getData", "updateConfig"].includes(kindOf(request))) return { outcome: "header" };
    return { outcome: { status: { code: STATUS.error, errors: [{ tag: "operation-failed", message }] } } };
  }

  private answerItself({ action, replaceConfig, updateConfig, getData }: Request): Answer {
    if (getData) throw new Error("only ONUs can be read");
    const content = parse(
      action?.inputData ?? replaceConfig?.configInst ?? updateConfig?.replica?.deltaConfig,
    );
    if (replaceConfig && this.quirks && Object.keys(content).length === 0)
      throw new Error("the configuration is empty");
    const [top, vomci] = (action && Object.entries(content)[0]) ?? [];
    const managed = (vomci as { "managed-onus"?: ManagedOnus } | undefined)?.["managed-onus"];
    return managed ? this.manage(managed, top === `${VOMCI_MODULE.proxy}:vomci`) : { outcome: OK };
  }

  private manage(
    { "create-onu": created, "managed-onu": [entry] = [] }: ManagedOnus,
    isProxy: boolean,
  ): Answer {
    if (created && this.onus.has(created.name)) {
      if (this.quirks) throw new Error(`${created.name} exists already`);
    } else if (created) this.onus.set(created.name, { isAvailable: false, isAligned: false, alarms: [] });
    if (!entry) return { outcome: OK };
    if (entry["delete-onu"]) {
      if (!this.onus.delete(entry.name) && this.quirks) throw new Error(`there is no ONU ${entry.name}`);
      return { outcome: OK };
    }
    const onu = this.onuNamed(entry.name);
    const communication = entry["set-onu-communication"];
    if (!communication) return { outcome: OK };
    onu.isAvailable = communication["onu-communication-available"] === true;
    onu.isAligned &&= onu.isAvailable;
    if (isProxy || !onu.isAvailable) return { outcome: OK };
    const result = { "onu-name": entry.name, "alignment-state": onu.isAligned ? "aligned" : "unaligned" };
    return { outcome: OK, notification: { onu: entry.name, content: { [ALIGNMENT_RESULT]: result } } };
  }

  private answerFor(name: string, { getData, replaceConfig, updateConfig }: Request): Answer["outcome"] {
    const onu = this.onuNamed(name);
    if (!onu.isAvailable) throw new Error(`${name} cannot be reached`);
    if (getData)
      return { ...OK, data: Buffer.from(JSON.stringify(this.stateOf(name, parse(getData.filter?.[0])))) };
    if (replaceConfig) {
      parse(replaceConfig.configInst);
      onu.isAligned = true;
    }
    if (updateConfig && !needsOmci(parse(updateConfig.instance?.deltaConfig)) && this.quirks)
      return "silence";
    return OK;
  }

  private stateOf(name: string, filter: object): object {
    const { alarms } = this.onuNamed(name);
    const flag = (value: boolean): boolean | string => (this.quirks ? String(value) : value);
    const revision = {
      id: 0,
      version: "1.0",
      "is-committed": flag(true),
      "is-active": flag(true),
      "is-valid": flag(true),
    };
    const chassis = {
      name,
      class: "iana-hardware:chassis",
      "mfg-name": "trunkline",
      "is-fru": flag(false),
      "bbf-software-image-management:software": {
        software: [{ name: "firmware", revisions: { revision: [revision] } }],
      },
    };
    const parts = Object.keys(filter).flatMap((top): [string, object][] => {
      if (top === "ietf-alarms:alarms")
        return [[top, { "alarm-list": alarms.length > 0 ? { alarm: alarms } : {} }]];
      if (!/^ietf-hardware(-state)?:hardware$/.test(top)) return [];
      return [[this.quirks ? "ietf-hardware-state:hardware" : top, { component: [chassis] }]];
    });
    return Object.fromEntries(parts);
  }

  private onuNamed(name: string): SimulatedOnu {
    const onu = this.onus.get(name);
    if (!onu) throw new Error(`there is no ONU ${name}`);
    return onu;
  }
}

function parse(data: Buffer | undefined): Record<string, unknown> {
  return JSON.parse(data?.toString() ?? "{}") as Record<string, unknown>;
}

/** Names and descriptions never reach an ONU. */
function needsOmci(delta: unknown): boolean {
  if (typeof delta !== "object" || delta === null) return true;
  return Object.entries(delta).some(
    ([name, value]) => !/^@?(name|description)$/.test(name) && needsOmci(value),
  );
}
