/** Folders in the package's yang/. */
export const BUILT_IN_ADAPTERS = ["lab-adapter", "snmp-adapter"];
