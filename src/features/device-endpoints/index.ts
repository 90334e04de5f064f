/** The login USER/DEVICE, whose session is with that device alone. */
import { sameAdapter } from "../../adapters/descriptor.js";
import { kindOf } from "../../aggregator/names.js";
import { Endpoint } from "../../core/endpoint.js";
import { refusal } from "../../data/rpc-error.js";
import type { Fleet } from "../../fleet/fleet.js";
import type { DeviceInventory } from "../../fleet/inventory.js";
import type { NetconfServer } from "../../netconf/server/server.js";
import type { Connection } from "../../protocol/connection.js";
import { clipped } from "../../support/log.js";
import { memoized, remembered } from "../../support/maps.js";
import type { Login } from "../../transport/ssh/server.js";
import type { Schema } from "../../yang/schema.js";
import { modelOf } from "./model.js";
import { identityIn } from "./names.js";

interface Services {
  readonly netconf: NetconfServer;
  readonly inventory: DeviceInventory;
  readonly fleet: Fleet;
}

/** Gives the function that takes a login name apart. */
export function installDeviceEndpoints(
  { netconf, inventory, fleet }: Services,
  { adminUser = "admin" }: { readonly adminUser?: string },
): NonNullable<Login["identify"]> {
  const { core } = netconf;
  const endpoints = new Map<string, Endpoint>();
  const sharedModel = memoized((schema: Schema) => modelOf(schema, core));

  /** A device that the user may not know of is refused in the same words as one that does not exist. */
  const deviceFor = ({ username, device: name = "" }: Connection) => {
    const rights = core.access.rightsOf({ username, sessionId: 0 });
    const device = kindOf(name) === "device" ? inventory.device(name) : undefined;
    if (device && (!rights || inventory.isKnownTo(rights, name))) return device;
    throw refusal("invalid-value", `there is no device "${clipped(name)}" that user ${username} may use`);
  };

  netconf.findEndpoint = async (connection, serve) => {
    const device = deviceFor(connection);
    const schema = await inventory.schemaOf(device);
    const { name, adapter } = deviceFor(connection);
    if (!sameAdapter(adapter, device.adapter))
      throw refusal("in-use", "the device has moved to another adapter");
    serve(
      remembered(
        endpoints,
        name,
        () => new Endpoint(name, inventory.mount.pathTo(name), sharedModel(schema)),
      ),
    );
  };

  fleet.events.on("entry", (name, { before, after }) => {
    const endpoint = endpoints.get(name);
    if (!endpoint || sameAdapter(before?.adapter, after?.adapter)) return;
    endpoints.delete(name);
    netconf.closeEndpoint(
      endpoint,
      `its device was ${after ? "moved to another adapter" : "deleted or renamed"}`,
    );
  });

  return (login, transport) => identityIn(login, transport, adminUser, inventory);
}
