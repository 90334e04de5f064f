import type { PublishOptions } from "../core/events/streams.js";
import type { Principal } from "../core/principal.js";
import { withoutSecrets } from "../data/secrets.js";
import type { NetconfServer } from "../netconf/server/server.js";
import { NOTIFICATION } from "../protocol/namespaces.js";
import { reasonOf } from "../support/log.js";
import type { XmlElement } from "../xml/element.js";
import { parseXml } from "../xml/reader.js";
import type { Schema } from "../yang/schema.js";
import type { Inventory } from "./devices.js";
import { mentionOf } from "./names.js";
import type {
  DeviceConfigProcessor,
  DeviceManagementProcessor,
  GlobalRequestProcessor,
  ModuleIdentifier,
  NotificationProcessor,
  ProcessorCapability,
} from "./processor.js";
import { DispatchError, MAX_PROCESSORS, type Registry } from "./registry.js";

/** A whole <notification>, or only the event in it, as text or parsed. */
export type NotificationMessage = string | XmlElement;

type Modules = Iterable<ModuleIdentifier>;

/**
 * The interface of OB-BAA's Aggregator. Northbound adapters send requests and get notifications through it,
 * and processors register with it. trunkline's own do the same.
 */
export class Aggregator {
  private readonly listeners = new Map<NotificationProcessor, () => void>();

  constructor(
    private readonly registry: Registry,
    private readonly server: NetconfServer,
    private readonly inventory: Inventory,
  ) {}

  /**
   * Answers an <rpc> with its <rpc-reply>, errors included. The caller vouches for the user's name. There is
   * no session, so the operations that need one, such as <lock>, are refused.
   */
  dispatchRequest(
    client: Pick<Principal, "username" | "groups" | "remoteAddress">,
    netconfRequest: string,
  ): Promise<string> {
    return this.server.answerText(netconfRequest, {
      username: client.username,
      groups: client.groups,
      remoteAddress: client.remoteAddress,
      sessionId: 0,
    });
  }

  publishNotification(notification: NotificationMessage, options?: PublishOptions): void;
  /** Wraps the event in the device's `root`, and leaves out what its schema marks as secret. */
  publishNotification(deviceName: string, notification: NotificationMessage, options?: PublishOptions): void;
  publishNotification(
    first: NotificationMessage,
    second?: NotificationMessage | PublishOptions,
    third?: PublishOptions,
  ): void {
    const ofDevice =
      typeof first === "string" &&
      second !== undefined &&
      (typeof second === "string" || "children" in second);
    const { content, time } = eventIn(ofDevice ? second : first);
    const options = { time, ...(ofDevice ? third : (second as PublishOptions | undefined)) };
    const { events, log } = this.server.core;
    if (!ofDevice) return events.publish(content, options);
    const { registry, inventory } = this;
    if (registry.deviceManager?.getDeviceTypeByDeviceName(first) === undefined)
      throw new DispatchError(`${mentionOf(first, "Device ")} does not exist`);

    const publish = (schema: Schema | undefined): void => {
      const told = schema ? withoutSecrets(content, schema.root) : content;
      if (told) events.publish(inventory.mount.wrap(first, told), { isFromDevice: true, ...options });
    };
    const device = registry.hasOtherManager ? undefined : inventory.device(first);
    const compiled = device && inventory.schemaIfCompiled(first);
    if (!device || compiled) return publish(compiled);
    // Only the schema says which nodes are secret, so the notification waits until the schema is compiled.
    inventory.schemaOf(device).then(publish, (error: unknown) => {
      log.warn({ device: mentionOf(first) }, `a notification was left out: ${reasonOf(error)}`);
    });
  }

  /** For top-level modules, which the server then advertises. Adding again adds to what the processor serves. */
  addProcessor(modules: Modules, processor: GlobalRequestProcessor): void;
  /** For modules under the `root` of the devices of one type, or with ANY_DEVICE_TYPE, of all. */
  addProcessor(deviceType: string, modules: Modules, processor: DeviceConfigProcessor): void;
  addProcessor(processor: NotificationProcessor): void;
  addProcessor(
    ...args:
      [Modules, GlobalRequestProcessor] | [string, Modules, DeviceConfigProcessor] | [NotificationProcessor]
  ): void {
    if (args.length === 1) return this.listen(args[0]);
    if (args.length === 2) this.registry.addGlobal([...args[0]], args[1]);
    else this.registry.addMounted(args[0], [...args[1]], args[2]);
    this.advertise();
  }

  removeProcessor(processor: GlobalRequestProcessor | DeviceConfigProcessor | NotificationProcessor): void;
  /** Unregisters only these modules from the processor, for this type of device. */
  removeProcessor(deviceType: string, modules: Modules, processor: DeviceConfigProcessor): void;
  removeProcessor(
    ...args:
      | [GlobalRequestProcessor | DeviceConfigProcessor | NotificationProcessor]
      | [string, Modules, DeviceConfigProcessor]
  ): void {
    if (args.length === 3) return this.registry.removeMounted(args[0], [...args[1]], args[2]);
    const [processor] = args;
    if ("publishNotification" in processor) {
      this.listeners.get(processor)?.();
      this.listeners.delete(processor);
    }
    this.registry.remove(processor);
    this.advertise();
  }

  /** Users, access rules and endpoints stay trunkline's, whoever manages the devices. */
  registerDeviceManager(manager: DeviceManagementProcessor): void {
    this.registry.deviceManager = manager;
  }

  unregisterDeviceManager(): void {
    this.registry.deviceManager = undefined;
  }

  /** What the request processors serve: at the top level, and for each type of device. */
  getProcessorCapabilities(): Set<ProcessorCapability> {
    return new Set(this.registry.capabilities());
  }

  /** The modules of all processors, each once. */
  getModuleIdentifiers(): Set<ModuleIdentifier> {
    const all = this.registry.capabilities().flatMap(({ modules }) => modules);
    return new Set(new Map(all.map((module) => [`${module.name}@${module.revision}`, module])).values());
  }

  /** The capabilities of the hello. */
  getSystemCapabilities(): Set<string> {
    return new Set(this.server.capabilities);
  }

  private listen(processor: NotificationProcessor): void {
    if (this.listeners.has(processor)) return;
    if (this.listeners.size >= MAX_PROCESSORS)
      throw new DispatchError(`at most ${MAX_PROCESSORS} notification processors may register`);
    const deliver = async (text: string) => processor.publishNotification(text);
    const { events, log } = this.server.core;
    const stop = events.listen(({ notification }) => {
      deliver(notification).catch((error: unknown) =>
        log.error({ err: error }, "a notification processor failed"),
      );
    });
    this.listeners.set(processor, stop);
  }

  private advertise(): void {
    this.server.core.changeLibrary({
      foreignModules: this.registry.globalModules(),
      processorModules: [...this.getModuleIdentifiers()],
    });
  }
}

function eventIn(message: NotificationMessage): { content: XmlElement; time?: string | undefined } {
  let root: XmlElement;
  try {
    root = typeof message === "string" ? parseXml(message) : message;
  } catch (error) {
    throw new DispatchError(`the notification is not XML: ${reasonOf(error)}`);
  }
  if (root.name !== "notification" || root.namespace !== NOTIFICATION) return { content: root };
  const content = root.children.find(({ name }) => name !== "eventTime");
  if (!content) throw new DispatchError("the <notification> holds no event");
  return { content, time: root.children.find(({ name }) => name === "eventTime")?.text.trim() };
}
