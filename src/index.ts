/** The library API. */
export { startTrunkline, type Trunkline, type TrunklineOptions } from "./cli/trunkline.js";
export { startSimulator, type Simulator, type SimulatorOptions } from "./simulator/simulator.js";
