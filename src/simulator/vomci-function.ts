/** How a vOMCI function or proxy answers (BBF TR-451). No OMCI is spoken: each ONU is a record. */
import {
  ALIGNMENT_RESULT,
  BBF_VENDOR,
  kindOf,
  STATUS,
  VOMCI_MODULE,
  type Outcome,
  type Request,
} from "../protocol/tr451.js";
import { reasonOf } from "../support/log.js";
import { remembered } from "../support/maps.js";
import { emptyMib, Mapper, type Mib, type Step } from "./vomci-mapper.js";

export interface SimulatedOnu {
  isAvailable: boolean;
  isAligned: boolean;
  /** Entries of ietf-alarms' `alarm-list`. */
  alarms: Record<string, unknown>[];
  /** It stays empty without quirks. */
  mib: Mib;
}

/** An outcome of "header" is a reply without a body, and one of "silence" is no reply. */
export interface Answer {
  readonly outcome: Outcome | "header" | "silence";
  /** The ONU whose one pending request this becomes, in place of any other. */
  readonly holds?: string;
  /** OMCI work, after which its outcome goes to whichever request is then pending. */
  readonly work?: () => Outcome | "header";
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
const SILENCE: Answer = { outcome: "silence" };

const newOnu = (): SimulatedOnu => ({ isAvailable: false, isAligned: false, alarms: [], mib: emptyMib() });

export class SimulatedFunction {
  readonly onus = new Map<string, SimulatedOnu>();
  private readonly mapper = new Mapper();

  /** With `quirks`, it has the habits of BBF's function 6.0.0. */
  constructor(private readonly quirks: boolean) {}

  /** `onu` is undefined for a request to the function itself. */
  answer(request: Request, onu: string | undefined): Answer {
    try {
      if (request.hello) {
        const types = { "vendor-name": this.quirks ? BBF_VENDOR : "trunkline" };
        return { outcome: { ...request.hello, functions: [{ types }] } };
      }
      if (this.quirks && (request.rpc ?? (request.action && onu !== undefined))) return SILENCE;
      return onu === undefined ? this.answerItself(request) : this.answerFor(onu, request);
    } catch (error) {
      return { outcome: this.refusal(request, reasonOf(error)) };
    }
  }

  refusal(request: Request, message: string): Outcome | "header" {
    if (this.quirks && ["getData", "updateConfig"].includes(kindOf(request))) return "header";
    return { status: { code: STATUS.error, errors: [{ tag: "operation-failed", message }] } };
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
    if (!managed) return { outcome: OK };
    const holds = (managed["create-onu"] ?? managed["managed-onu"]?.[0])?.name;
    try {
      return { ...this.manage(managed, top === `${VOMCI_MODULE.proxy}:vomci`), holds };
    } catch (error) {
      return { outcome: this.refusal({ action }, reasonOf(error)), holds };
    }
  }

  private manage(
    { "create-onu": created, "managed-onu": [entry] = [] }: ManagedOnus,
    isProxy: boolean,
  ): Answer {
    if (created && this.onus.has(created.name)) {
      if (this.quirks) throw new Error(`${created.name} exists already`);
    } else if (created) this.onus.set(created.name, newOnu());
    if (!entry) return { outcome: OK };
    if (entry["delete-onu"]) {
      if (!this.onus.delete(entry.name) && this.quirks) throw new Error(`there is no ONU ${entry.name}`);
      return { outcome: OK };
    }
    const communication = entry["set-onu-communication"];
    if (communication && this.quirks) remembered(this.onus, entry.name, newOnu);
    const onu = this.onuNamed(entry.name);
    if (!communication) return { outcome: OK };
    onu.isAvailable = communication["onu-communication-available"] === true;
    onu.isAligned &&= onu.isAvailable;
    if (isProxy || !onu.isAvailable) return { outcome: OK };
    const result = { "onu-name": entry.name, "alignment-state": onu.isAligned ? "aligned" : "unaligned" };
    return { outcome: OK, notification: { onu: entry.name, content: { [ALIGNMENT_RESULT]: result } } };
  }

  private answerFor(name: string, request: Request): Answer {
    const { getData, replaceConfig, updateConfig } = request;
    const onu = this.onuNamed(name);
    if (!onu.isAvailable) throw new Error(`${name} cannot be reached`);
    const { instance, replica } = updateConfig ?? {};
    const content = parse(
      getData?.filter?.[0] ?? replaceConfig?.configInst ?? (instance ?? replica)?.deltaConfig,
    );
    const state = (): Outcome => ({ ...OK, data: Buffer.from(JSON.stringify(this.stateOf(name, content))) });
    if (!this.quirks) {
      if (replaceConfig) onu.isAligned = true;
      return { outcome: getData ? state() : OK };
    }
    const unanswered = { ...SILENCE, holds: name };
    if (getData)
      return Object.keys(this.stateOf(name, content)).length > 0
        ? { ...unanswered, work: state }
        : unanswered;
    const steps = this.mapper.stepsFor(content, instance && parse(instance.currentConfigInst));
    return replaceConfig || steps.length > 0
      ? { ...unanswered, work: () => this.run(onu, steps, request) }
      : unanswered;
  }

  /** Only an ONU that is unaligned is reset. Work that fails is taken back, but not the reset. */
  private run(onu: SimulatedOnu, steps: readonly Step[], request: Request): Outcome | "header" {
    if (request.replaceConfig && !onu.isAligned) [onu.mib, onu.isAligned] = [emptyMib(), true];
    const mib = structuredClone(onu.mib);
    try {
      for (const step of steps) step(mib);
    } catch (error) {
      return this.refusal(request, reasonOf(error));
    }
    onu.mib = mib;
    return OK;
  }

  private stateOf(name: string, filter: object): object {
    const { quirks } = this;
    const { alarms = [], mib } = this.onus.get(name) ?? {};
    const flag = (value: boolean): boolean | string => (quirks ? String(value) : value);
    const revision = {
      id: 0,
      version: "1.0",
      "is-committed": flag(true),
      "is-active": flag(true),
      "is-valid": flag(true),
    };
    const software = { software: [{ name: "firmware", revisions: { revision: [revision] } }] };
    const chassis = { name, "mfg-name": "trunkline", "is-fru": flag(false) };
    const listed = quirks ? alarms.map(withStatusChange) : alarms;
    const ownHardware = {
      component: [
        { ...chassis, class: "iana-hardware:chassis", "bbf-software-image-management:software": software },
      ],
    };
    const parts: Record<string, object | false> = {
      "ietf-alarms:alarms": {
        "ietf-alarms:alarms": { "alarm-list": listed.length > 0 ? { alarm: listed } : {} },
      },
      "ietf-hardware:hardware": !quirks && { "ietf-hardware:hardware": ownHardware },
      "ietf-hardware-state:hardware": !quirks && { "ietf-hardware-state:hardware": ownHardware },
      "ietf-hardware:hardware-state": quirks && {
        "ietf-hardware-state:hardware": { component: [chassis] },
        "ietf-hardware:hardware": {
          component: [{ name: `${name}-software`, "bbf-software-management:software": software }],
        },
      },
      "ietf-interfaces:interfaces-state": quirks && {
        "ietf-interfaces:interfaces-state": {
          interface: mib?.ports.map((port) => ({ name: port, "oper-status": "up" })),
        },
      },
    };
    return Object.fromEntries(Object.keys(filter).flatMap((top) => Object.entries(parts[top] || {})));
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

function withStatusChange(alarm: Record<string, unknown>): object {
  const { "perceived-severity": severity, "alarm-text": text, ...keys } = alarm;
  const time = new Date().toISOString();
  return { ...keys, "status-change": [{ time, "perceived-severity": severity, "alarm-text": text }] };
}
