/** The part of an OLT that no configuration decides: which ONUs are on its fibres, and its alarms. */
import { decodeJson } from "../data/json-decoder.js";
import { parseJson, type JsonValue } from "../data/json.js";
import { decodeOperation, type Operation } from "../data/operation.js";
import { overlay } from "../data/patch.js";
import { branchAt, build, entriesAt, findChild, nodeAt, textAt, type Plain } from "../data/plain.js";
import { refusal, RpcFailure } from "../data/rpc-error.js";
import type { Branch, Entries } from "../data/tree.js";
import { memoized, remembered } from "../support/maps.js";
import { finish } from "../support/work.js";
import type { ParentNode, Schema } from "../yang/schema.js";
import { IN_SERVICE, presenceState } from "./polt-flags.js";

export interface OnuCommand {
  readonly channelTermination: string;
  readonly serialNumber: string;
  readonly onuId?: number | undefined;
  /** Of "expected", "present", "in_o5" and "activation_failed", joined by "+". */
  readonly flags?: string | undefined;
  readonly registrationId?: string | undefined;
  readonly loid?: string | undefined;
  readonly vAni?: string | undefined;
  /** Such as "relying-on-vomci". */
  readonly managementState?: string | undefined;
}

export interface AlarmCommand {
  /** This and `type` name modules as RFC 7951 does. */
  readonly resource: string;
  readonly type: string;
  readonly qualifier?: string | undefined;
  readonly severity?: string | undefined;
  readonly text?: string | undefined;
}

export interface PoltHost {
  readonly schema: Schema;
  readonly running: Branch;
}

interface Onu {
  readonly command: OnuCommand;
  readonly detected: string;
  /** Its entry in onus-present-on-local-channel-termination. */
  readonly entry: Plain;
}

const INTERFACES = "ietf-interfaces:interfaces/interface";
const TERMINATION = "bbf-xpon:channel-termination";
const AUTHENTICATION = "bbf-obbaa-xpon-onu-authentication";
const MODES = "bbf-obbaa-xpon-onu-types";

const json = (value: object): JsonValue => parseJson(JSON.stringify(value));
const inInterface = (name: string, content: Plain): Plain => ({
  "ietf-interfaces:interfaces-state": { interface: [{ name, ...content }] },
});

/** The names of v-ANIs, by the serial number that each expects. */
const vAnisIn = memoized((interfaces: Entries<Branch>) => {
  const names = new Map<string | undefined, string>();
  if (!findChild(interfaces.schema as ParentNode, "bbf-xponvani:v-ani")) return names;
  for (const entry of interfaces.values())
    names.set(textAt(entry, "bbf-xponvani:v-ani/expected-serial-number"), textAt(entry, "name") ?? "");
  return names;
});

/** Bad input throws RpcFailure, and changes nothing. */
export class Polt {
  /** By channel termination, then by serial number. */
  private readonly onus = new Map<string, Map<string, Onu>>();
  private readonly alarms = new Map<string, { readonly created: string; readonly tree: Branch }>();
  private tree: Branch | undefined;

  constructor(
    private readonly host: PoltHost,
    private readonly publish: (notification: Operation) => void,
  ) {}

  /** Undefined until it is told of an ONU or an alarm. */
  get state(): Branch | undefined {
    if (this.onus.size + this.alarms.size === 0) return undefined;
    return (this.tree ??= Array.from(this.alarms.values(), ({ tree }) => tree).reduce(
      (sum, alarm) => finish(overlay(sum, alarm)),
      build(this.host.schema.root, this.plainState()),
    ));
  }

  addOnu(command: OnuCommand): void {
    this.report(command, command.flags ?? IN_SERVICE);
  }

  removeOnu(command: OnuCommand): void {
    const known = this.onus.get(command.channelTermination)?.get(command.serialNumber)?.command;
    this.report({ ...command, onuId: command.onuId ?? known?.onuId }, command.flags ?? "expected");
  }

  /** RFC 8632. The severity "cleared" takes the alarm off the list. */
  alarm({ resource, type, qualifier = "", severity = "major", text = "" }: AlarmCommand): void {
    if (!this.serves("ietf-alarms")) throw lacks("ietf-alarms");
    const time = new Date().toISOString();
    const id = { resource, "alarm-type-id": type, "alarm-type-qualifier": qualifier };
    const alarm = { ...id, "perceived-severity": severity, "alarm-text": text };
    const notification = this.decode({ "ietf-alarms:alarm-notification": { ...alarm, time } });
    const key = JSON.stringify(Object.keys(id).map((leaf) => textAt(notification.parameters, leaf)));
    if (severity === "cleared") this.alarms.delete(key);
    else {
      const created = this.alarms.get(key)?.created ?? time;
      const times = { "time-created": created, "last-raised": created, "last-changed": time };
      const list = { "alarm-list": { alarm: [{ ...alarm, ...times, "is-cleared": false }] } };
      const tree = finish(decodeJson(this.host.schema.root, json({ "ietf-alarms:alarms": list })));
      this.alarms.set(key, { created, tree });
    }
    this.announce(notification);
  }

  /** TR-385 issue 3: a defect that the OLT detects for one ONU, such as "bbf-xpon-defects:lobi". */
  defect(vAni: string, type: string, state: string): void {
    const entry = this.serves("bbf-xponvani")
      ? (nodeAt(this.host.schema.root, "interfaces-state/interface/bbf-xponvani:v-ani") as ParentNode)
      : undefined;
    const node = entry?.notifications.find(({ name }) => name === "defect-state-change");
    if (!node) throw lacks("the notification defect-state-change");
    this.requireInterface(vAni, "bbf-xponvani:v-ani");
    const time = { "last-change": new Date().toISOString() };
    // OLTs differ in whether each defect has a time of its own.
    const change = findChild(node, "last-change")
      ? { defect: [{ type, state }], ...time }
      : { defect: [{ type, state, ...time }] };
    const content = { "bbf-xponvani:v-ani": { [`${node.module.name}:${node.name}`]: change } };
    this.announce(this.decode(inInterface(vAni, content)));
  }

  /** Carries out onu-authentication-report, and lets any other operation pass. */
  take({ path, parameters }: Operation): void {
    const node = parameters.schema;
    if (node.kind !== "input" || node.module.name !== AUTHENTICATION) return;
    const serialNumber = textAt(parameters, "serial-number") ?? "";
    const termination = path[1]?.keys?.[0];
    const onu = typeof termination === "string" ? this.onus.get(termination)?.get(serialNumber) : undefined;
    if (!onu) {
      const message = `ONU ${serialNumber} is not on this channel termination`;
      throw new RpcFailure({
        type: "application",
        tag: "operation-failed",
        appTag: "onu-not-present",
        message,
      });
    }
    if (textAt(parameters, "authentication-successful") !== "true") return;
    const usesEomci = textAt(parameters, "requested-onu-management-mode") === `${MODES}:use-eomci`;
    const managementState = usesEomci ? "eomci-being-used" : "relying-on-vomci";
    const vAni = textAt(parameters, "v-ani") ?? onu.command.vAni;
    this.report({ ...onu.command, managementState, vAni }, IN_SERVICE);
  }

  private report(command: OnuCommand, flags: string): void {
    const { channelTermination, serialNumber } = command;
    const isIssue1 = this.presenceModule === "bbf-xpon-onu-states";
    const interfaces = this.requireInterface(channelTermination, TERMINATION);
    if (command.vAni !== undefined) this.requireInterface(command.vAni, "bbf-xponvani:v-ani");
    const state = presenceState(flags, isIssue1);
    const now = new Date().toISOString();
    const facts = {
      "detected-serial-number": serialNumber,
      [isIssue1 ? "onu-state" : "onu-presence-state"]: `bbf-xpon-onu-types:${state}`,
      "onu-id": command.onuId,
      "detected-registration-id": command.registrationId,
      "v-ani-ref": command.vAni ?? vAnisIn(interfaces).get(serialNumber),
      ...this.authenticationOf(command),
    };
    const notification = this.decode(
      isIssue1
        ? {
            "bbf-xpon-onu-states:onu-state-change": {
              ...facts,
              "channel-termination-ref": channelTermination,
              "onu-state-last-change": now,
            },
          }
        : inInterface(channelTermination, {
            [TERMINATION]: {
              "bbf-xpon-onu-state:onu-presence-state-change": { ...facts, "last-change": now },
            },
          }),
    );

    const onus = remembered(this.onus, channelTermination, () => new Map<string, Onu>());
    const detected = onus.get(serialNumber)?.detected ?? now;
    const entry = { ...facts, "onu-detected-datetime": detected, "onu-state-last-change": now };
    if (state.startsWith("onu-present")) onus.set(serialNumber, { command, detected, entry });
    else onus.delete(serialNumber);
    this.announce(notification);
  }

  /** Scripts for the pOLT simulator give these whatever the adapter, so one without the leaves ignores them. */
  private authenticationOf({ managementState, loid }: OnuCommand): Plain {
    if (!this.serves(AUTHENTICATION)) return {};
    const mode = managementState && `${MODES}:${managementState.replace(/.*:/, "")}`;
    return {
      [`${AUTHENTICATION}:determined-onu-management-mode`]: mode,
      [`${AUTHENTICATION}:detected-loid`]: loid,
    };
  }

  private plainState(): Plain {
    const terminations = Array.from(this.onus, ([name, onus]) => ({
      name,
      type: "bbf-xpon-if-type:channel-termination",
      "oper-status": "up",
      [TERMINATION]: {
        [`${this.presenceModule}:onus-present-on-local-channel-termination`]: {
          onu: Array.from(onus.values(), ({ entry }) => entry),
        },
      },
    }));
    const { size } = this.alarms;
    return {
      "ietf-interfaces:interfaces-state": terminations.length > 0 ? { interface: terminations } : undefined,
      "ietf-alarms:alarms": size > 0 ? { "alarm-list": { "number-of-alarms": size } } : undefined,
    };
  }

  private get presenceModule(): string {
    const name = ["bbf-xpon-onu-state", "bbf-xpon-onu-states"].find((each) => this.serves(each));
    if (!name) throw lacks("bbf-xpon-onu-state, so it is no OLT");
    return name;
  }

  private requireInterface(name: string, kind: string): Entries<Branch> {
    const interfaces = entriesAt(this.host.running, INTERFACES);
    if (interfaces && branchAt(interfaces.get(name), kind)) return interfaces;
    throw refusal("invalid-value", `the OLT has no ${kind.replace(/.*:/, "")} "${name}"; configure it first`);
  }

  private serves(module: string): boolean {
    return this.host.schema.moduleNamed(module)?.implemented ?? false;
  }

  private decode(notification: Plain): Operation {
    return finish(decodeOperation(this.host.schema, json(notification), "notification"));
  }

  private announce(notification: Operation): void {
    this.tree = undefined;
    this.publish(notification);
  }
}

function lacks(what: string): RpcFailure {
  return refusal("operation-not-supported", `the device's modules lack ${what}`);
}
