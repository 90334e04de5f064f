/** The library API. docs/library.md is its guide. */
export type { Aggregator, NotificationMessage } from "./aggregator/aggregator.js";
export {
  ANY_DEVICE_TYPE,
  type DeviceConfigProcessor,
  type DeviceManagementProcessor,
  type GlobalRequestProcessor,
  type ModuleIdentifier,
  type NotificationProcessor,
  type ProcessorCapability,
  type ProcessorReply,
  type ProcessorRequest,
} from "./aggregator/processor.js";
export { DispatchError } from "./aggregator/registry.js";
export type { TrunklineOptions } from "./app/options.js";
export { startTrunkline, type Trunkline } from "./app/trunkline.js";
export { RpcFailure, type RpcError } from "./data/rpc-error.js";
export type { Connection } from "./protocol/connection.js";
export type { Principal as Caller } from "./core/principal.js";
export type { DeviceStatus } from "./fleet/status.js";
export type { SimulatedDevice } from "./simulator/device.js";
export { startSimulator, type Simulator, type SimulatorOptions } from "./simulator/simulator.js";
export { startVomciSimulator, type VomciOptions, type VomciSimulator } from "./simulator/vomci.js";
export { attributeOf, childOf, childrenOf, element, textOf, type XmlElement } from "./xml/element.js";
export { parseXml } from "./xml/reader.js";
