/** Decides what follows from an ONU's presence: authentication, its state data, and whether vOMCI may manage it. */
import { isDeepStrictEqual } from "node:util";
import { overlay } from "../../data/patch.js";
import { build, nodeAt, type Plain } from "../../data/plain.js";
import { RpcFailure } from "../../data/rpc-error.js";
import type { Branch } from "../../data/tree.js";
import { decodeXml } from "../../data/xml-decoder.js";
import type { Stop } from "../../fleet/link.js";
import { ONU_MANAGEMENT } from "../../protocol/namespaces.js";
import type { OnuDirectory, Reachability } from "../../southbound/vomci/index.js";
import { reasonOf, type Logger } from "../../support/log.js";
import { remembered } from "../../support/maps.js";
import { finish } from "../../support/work.js";
import type { XmlElement } from "../../xml/element.js";
import type { ContainerNode, Schema } from "../../yang/schema.js";
import { placeOf, plansVomci, type DetectedOnu, type ExpectedOnu } from "./expectation.js";
import { OnuMatcher, type Match } from "./matcher.js";
import {
  authenticationAction,
  authenticationReport,
  discoveryResult,
  elementsOf,
  type AuthenticationStatus,
} from "./messages.js";
import { isInService } from "./presence.js";

const STATE_INFO = "network-manager/managed-devices/device/device-management/device-state/onu-state-info";
const NO_MESSAGES = { "in-messages": 0, "out-messages": 0, "messages-errors": 0 };

export interface OnuScope {
  readonly schema: Schema;
  readonly log: Logger;
  /** Publishes a notification to the subscribers who may read the `root` of `device`. */
  readonly publish: (content: XmlElement, device: string, stream?: string) => void;
  readonly invoke: (olt: string, action: XmlElement) => Promise<unknown>;
}

interface Onu {
  readonly counters: typeof NO_MESSAGES;
  /** The last detected or expected serial number, for the notification that is sent when the ONU is lost. */
  serialNumber?: string | undefined;
  match?: Match | undefined;
  /** Whether vOMCI can manage the matched ONU. */
  reachability?: Reachability | undefined;
  hardware?: Branch | undefined;
  state?: Branch | undefined;
}

interface Watcher {
  readonly listener: (reachability: Reachability) => void;
  lastNotified?: Reachability;
}

export class OnuManagement implements OnuDirectory {
  readonly matcher = new OnuMatcher({
    changed: (name) => this.follow(name),
    unknown: (detected) => this.reportUnknown(detected),
  });
  private readonly onus = new Map<string, Onu>();
  private readonly watchers = new Map<string, Set<Watcher>>();
  private readonly stateInfo: ContainerNode;

  constructor(private readonly scope: OnuScope) {
    this.stateInfo = nodeAt(scope.schema.root, STATE_INFO) as ContainerNode;
  }

  /**
   * Sets which ONU a device expects. `expected` is undefined for a device that is deleted, or is not an ONU.
   */
  expect(name: string, expected: ExpectedOnu | undefined): void {
    if (expected) {
      const onu = remembered(this.onus, name, () => ({ counters: { ...NO_MESSAGES } }));
      if (!onu.match) onu.serialNumber = expected.serialNumber;
    } else this.onus.delete(name);
    this.matcher.expect(name, expected);
  }

  watch(name: string, listener: Watcher["listener"]): Stop {
    const watcher = { listener };
    const watchers = remembered(this.watchers, name, () => new Set()).add(watcher);
    this.notifyWatchersSoon(name);
    return () => {
      if (watchers.delete(watcher) && watchers.size === 0) this.watchers.delete(name);
    };
  }

  discovered(name: string, result: "successful" | "failed-connectivity", hardware?: Plain): void {
    const onu = this.onus.get(name);
    if (!onu) return;
    if (hardware && onu.match) {
      const onError = ({ message }: { message: string }) =>
        this.scope.log.debug({ device: name }, `left out of onu-state-info: ${message}`);
      const reported = elementsOf(ONU_MANAGEMENT, hardware);
      onu.hardware = finish(decodeXml(this.stateInfo, reported, { skipUnknown: true, onError }));
      onu.state = undefined;
    }
    this.scope.publish(discoveryResult(onu.serialNumber, result, hardware), name, "STATE_CHANGE");
  }

  count(name: string, counter: keyof typeof NO_MESSAGES): void {
    const onu = this.onus.get(name);
    if (!onu) return;
    onu.counters[counter]++;
    onu.state = undefined;
  }

  /** The device's onu-state-info, which is there while its ONU is. It is the same object until it changes. */
  stateOf(name: string): Branch | undefined {
    const onu = this.onus.get(name);
    if (!onu?.match) return undefined;
    if (onu.state) return onu.state;
    const own = build(this.stateInfo, {
      ...this.describe(onu.match.detected),
      "voltmf-msg-data": onu.counters,
    });
    return (onu.state = onu.hardware ? finish(overlay(onu.hardware, own)) : own);
  }

  private describe(detected: DetectedOnu): Plain {
    // A vendor's own identity is no value in our schema.
    const identity = (module: string, name: string, fallback: string): string =>
      `${module}:${this.scope.schema.moduleNamed(module)?.identities.has(name) ? name : fallback}`;
    return {
      "onu-state": identity("bbf-xpon-onu-types", detected.state, "onu-present"),
      "determined-onu-management-mode":
        detected.mode && identity("bbf-obbaa-xpon-onu-types", detected.mode, "undetermined"),
      "detected-serial-number": detected.serialNumber,
      "detected-registration-id": detected.registrationId,
      "vendor-id": detected.serialNumber.slice(0, 4),
      "attachment-point": {
        "olt-name": detected.olt,
        "channel-termination-name": detected.channelTermination,
        "onu-id": detected.onuId,
        "v-ani-name": detected.vAni,
      },
    };
  }

  private follow(name: string): void {
    const onu = this.onus.get(name);
    const match = this.matcher.matched.get(name);
    if (onu && onu.match !== match) {
      if (match?.detected.serialNumber !== onu.match?.detected.serialNumber) onu.hardware = undefined;
      onu.serialNumber = match?.detected.serialNumber ?? onu.serialNumber;
      onu.match = match;
      onu.state = undefined;
      onu.reachability = match && this.reachabilityOf(name, onu, match);
    }
    this.notifyWatchersSoon(name);
  }

  /**
   * An OLT that reports a management mode takes part in authentication. Any other authenticates ONUs by
   * itself.
   */
  private reachabilityOf(name: string, onu: Onu, match: Match): Reachability {
    const { expected, detected } = match;
    const { mode, state } = detected;
    if (!isInService(detected)) {
      if (mode !== undefined) void this.authenticate(name, onu, match);
      return { reason: `it is ${state} on ${placeOf(detected)}` };
    }
    const usesVomci = plansVomci(expected, detected);
    if (mode === undefined || usesVomci === (mode === "relying-on-vomci")) return asPlanned(match);
    const conflict = mode.startsWith("eomci")
      ? "eomci-per-olt-vomci-per-pmaa"
      : "onu-mgt-mode-undetermined-error";
    this.report(usesVomci ? conflict : "vomci-per-olt-eomci-per-pmaa", detected, name);
    return {
      reason: `${usesVomci ? "vOMCI" : "eOMCI"} is planned for it, but ${detected.olt} reports ${mode}`,
    };
  }

  private async authenticate(name: string, onu: Onu, match: Match): Promise<void> {
    const { expected, detected } = match;
    const usesVomci = plansVomci(expected, detected);
    let reachability = asPlanned(match);
    let status: AuthenticationStatus = usesVomci ? "onu-going-vomci" : "onu-going-eomci";
    try {
      await this.scope.invoke(detected.olt, authenticationAction(detected, name, usesVomci));
    } catch (error) {
      const isGone = error instanceof RpcFailure && error.errors[0]?.appTag?.endsWith("onu-not-present");
      status = isGone ? "onu-not-authenticated-not-present" : "onu-authentication-failed";
      reachability = { reason: `${detected.olt} did not accept its authentication: ${reasonOf(error)}` };
    }
    this.report(status, detected, name);
    if (onu.match !== match) return;
    onu.reachability = reachability;
    this.notifyWatchersSoon(name);
  }

  private reportUnknown(detected: DetectedOnu): void {
    if (detected.mode === undefined) return;
    if (!isInService(detected)) this.report("onu-authentication-failed", detected);
    else if (detected.mode === "relying-on-vomci") this.report("vomci-but-pmaa-missing-data", detected);
  }

  private report(status: AuthenticationStatus, detected: DetectedOnu, name?: string): void {
    this.scope.publish(authenticationReport(status, detected, name), detected.olt);
  }

  /** Notifies in a microtask, so that no listener runs in the middle of matching. */
  private notifyWatchersSoon(name: string): void {
    if (!this.watchers.has(name)) return;
    queueMicrotask(() => {
      const now = this.onus.get(name)?.reachability ?? { reason: this.matcher.whyUnmatched(name) };
      for (const watcher of this.watchers.get(name) ?? []) {
        if (!isDeepStrictEqual(watcher.lastNotified, now)) watcher.listener((watcher.lastNotified = now));
      }
    });
  }
}

function asPlanned({ expected, detected }: Match): Reachability {
  const { olt, channelTermination, onuId } = detected;
  return plansVomci(expected, detected)
    ? { attachment: { olt, channelTermination, onuId } }
    : { reason: `eOMCI is planned for it, so ${olt} manages it` };
}
