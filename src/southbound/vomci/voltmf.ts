/** The vOLTMF of BBF TR-451: the connection models of network functions, and of the ONUs behind them. */
import { isDeepStrictEqual } from "node:util";
import type { DeviceChange, ManagedDevice } from "../../aggregator/devices.js";
import { textAt } from "../../data/plain.js";
import type { Branch } from "../../data/tree.js";
import { Dialler } from "../../fleet/dialling/redial.js";
import type { Connector, LinkUser, Stop } from "../../fleet/link.js";
import { ALARM_MISALIGNMENT, ALIGNMENT_RESULT } from "../../protocol/tr451.js";
import type { Storage } from "../../storage/storage.js";
import { reasonOf } from "../../support/log.js";
import type { Broker } from "../../transport/kafka/kafka.js";
import type { Schema } from "../../yang/schema.js";
import { FunctionLink } from "./function-link.js";
import { OnuConnection, type OnuScope } from "./onu-connection.js";
import { OnuRegistry } from "./onu-registry.js";
import { memberNamed, membersOf } from "./payloads.js";
import { FunctionSession, type FunctionNotification, type SessionScope } from "./session.js";
import { chainOf, endpointOf, type Endpoint } from "./settings.js";

export interface VoltmfOptions extends SessionScope {
  readonly storage: Storage;
  /** Overrides the brokers in the configuration. */
  readonly brokers: readonly Broker[] | undefined;
  schemaOf(device: ManagedDevice): Promise<Schema>;
  /** From the inventory. */
  deviceNamed(name: string): ManagedDevice | undefined;
}

interface NetworkFunction {
  readonly device: ManagedDevice;
  readonly user: LinkUser;
  readonly endpoint: Endpoint | string;
  /** The session, or the reason why there is none, which is shown for its ONUs. */
  session: FunctionSession | string;
}

export class Voltmf implements OnuScope {
  readonly registry: OnuRegistry;
  readonly directory: OnuScope["directory"];
  readonly log: OnuScope["log"];
  private readonly dialler = new Dialler();
  /** By their own names, which is how a management chain has them. */
  private readonly functions = new Map<string, NetworkFunction>();
  private readonly onus = new Map<string, OnuConnection>();

  constructor(
    private readonly options: VoltmfOptions,
    private clientSettings: Branch | undefined,
  ) {
    this.registry = new OnuRegistry(options.storage);
    this.directory = options.directory;
    this.log = options.log;
  }

  /** Undefined for a device of another connection model. */
  connectorFor(device: ManagedDevice): Connector | undefined {
    if (device.kind === "network-function") return (user) => this.connectFunction(device, user);
    return isMediated(device) ? (user) => this.connectOnu(device, user) : undefined;
  }

  followSettings(clientSettings: Branch | undefined): void {
    this.clientSettings = clientSettings;
    for (const { device, user, endpoint } of [...this.functions.values()])
      if (!isDeepStrictEqual(endpoint, this.endpointOf(device))) user.reconnect();
  }

  followEntry({ name, after }: DeviceChange): void {
    if (after?.kind === "network-function") {
      const known = this.functions.get(after.title);
      if (known && !isDeepStrictEqual(known.endpoint, this.endpointOf(after))) known.user.reconnect();
      return;
    }
    const known = this.registry.functionsOf(name);
    for (const each of known) this.deleteIfUnwanted(name, each, after);
    const onu = this.onus.get(name);
    if (onu && after && !isDeepStrictEqual(onu.chain, chainOf(after.management))) onu.user.reconnect();
  }

  sessionWith(name: string): FunctionSession | string {
    return this.functions.get(name)?.session ?? `there is no network function ${name}`;
  }

  private endpointOf({ management }: ManagedDevice): Endpoint | string {
    return endpointOf(management, this.clientSettings, this.options.brokers);
  }

  private connectFunction(device: ManagedDevice, agent: LinkUser): Stop {
    const name = device.title;
    const endpoint = this.endpointOf(device);
    const user: LinkUser = {
      ...agent,
      unreachable: (reason, isExpected) => {
        agent.unreachable(reason, isExpected);
        this.markDisconnected(known, reason);
      },
    };
    const known: NetworkFunction = { device, user, endpoint, session: "" };
    this.functions.set(name, known);
    user.unreachable(typeof endpoint === "string" ? endpoint : "it has not been contacted yet", true);
    const stopDialling =
      typeof endpoint === "string"
        ? undefined
        : this.dialler.keepDialling((signal) => this.dial(known, endpoint, signal), user);
    return () => {
      this.functions.delete(name);
      stopDialling?.();
      this.restartOnusOf(name, `its network function ${name} is not connected`);
    };
  }

  private markDisconnected(known: NetworkFunction, cause: string): void {
    const name = known.device.title;
    const reason = `its network function ${name} is not connected: ${cause}`;
    if (!known.user.isWanted() || known.session === reason) return;
    known.session = reason;
    this.restartOnusOf(name, reason);
  }

  private async dial(known: NetworkFunction, endpoint: Endpoint, signal: AbortSignal): Promise<FunctionLink> {
    const { device, user } = known;
    const name = device.title;
    const schema = await this.options.schemaOf(device);
    user.warn("kafka", undefined);
    const session = await FunctionSession.open(name, endpoint, this.options, signal, {
      onDelay: (reason) => user.unreachable(reason, true),
      onLoss: (fault) => user.warn("kafka", fault),
    });
    const link = new FunctionLink(session, schema);
    session.onNotification = (notification) => this.route(notification, name, link);
    known.session = session;
    void session.closed.then((reason) => {
      link.close(reason);
      this.markDisconnected(known, reason);
    });
    for (const onu of this.registry.onusOf(name))
      this.deleteIfUnwanted(onu, name, this.options.deviceNamed(onu));
    this.restartOnusOf(name, `its network function ${name} has connected anew`);
    return link;
  }

  private connectOnu(device: ManagedDevice, user: LinkUser): Stop {
    const schema = (): Promise<Schema> => this.options.schemaOf(device);
    const onu = new OnuConnection(device.name, chainOf(device.management), schema, user, this);
    this.onus.set(device.name, onu);
    return () => {
      this.onus.delete(device.name);
      onu.stop();
    };
  }

  private restartOnusOf(name: string, reason: string): void {
    for (const onu of this.onus.values())
      if (onu.chain.members.some((each) => each.name === name)) onu.restart(reason);
  }

  /**
   * Deletes an ONU from a function that is no longer in its chain. If the function is not connected, that
   * happens when it next connects.
   */
  private deleteIfUnwanted(onu: string, name: string, device: ManagedDevice | undefined): void {
    const session = this.sessionWith(name);
    const members = device && isMediated(device) ? chainOf(device.management).members : [];
    if (typeof session === "string" || members.some((each) => each.name === name)) return;
    this.registry.delete(session, onu).catch((error: unknown) => {
      this.options.log.warn({ device: onu }, `${name} may still know it: ${reasonOf(error)}`);
    });
  }

  /** Functions may share a topic, so each passes on only what is about its own ONUs. */
  private route(notification: FunctionNotification, name: string, link: FunctionLink): void {
    const [kind = "", content] = membersOf(notification.content)[0] ?? [];
    const isAboutAlignment = kind === ALIGNMENT_RESULT || kind === ALARM_MISALIGNMENT;
    if (!isAboutAlignment && (notification.onu === undefined || /^bbf-(obbaa-)?vomci/.test(kind)))
      return link.notify(notification);
    const named = isAboutAlignment ? memberNamed(content, "onu-name") : undefined;
    const onu = this.onus.get(typeof named === "string" ? named : (notification.onu ?? ""));
    if (onu?.chain.members[0]?.name !== name) return;
    onu.handleNotification(notification).catch((error: unknown) => {
      this.options.log.warn({ device: notification.onu }, `a notification was left out: ${reasonOf(error)}`);
    });
  }
}

function isMediated({ management }: ManagedDevice): boolean {
  return textAt(management, "device-connection/connection-model") === "mediated-session";
}
