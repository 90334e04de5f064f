import type { Storage } from "./storage.js";

const TABLE = "settings";

/** A value that is made at the first start, and kept. */
export async function keptSetting(
  storage: Storage,
  name: string,
  make: () => string | Promise<string>,
): Promise<string> {
  const [row] = await storage.read(TABLE, name);
  if (row) return row.value;
  const value = await make();
  await storeSetting(storage, name, value);
  return value;
}

export function storeSetting(storage: Storage, name: string, value: string): Promise<void> {
  return storage.write([{ kind: "put", table: TABLE, owner: name, sequence: 0, value }]);
}
