/** What the shell remembers between lines: the device, the place in its tree, and the edits. */
import { TRUNKLINE } from "../../protocol/namespaces.js";
import type { CommitFlags } from "../operator/committing.js";
import { operation } from "../operator/requests.js";
import type { Server } from "../operator/server.js";
import { counted } from "../operator/terminal.js";
import { textsIn } from "../operator/writing.js";
import { Device } from "./device.js";
import { Edits } from "./edits.js";
import { textOfPath, type Path } from "./path.js";

export class Session {
  place: Path = [];
  private chosen: { device: Device; edits: Edits } | undefined;

  constructor(
    readonly server: Server,
    readonly flags: CommitFlags,
  ) {}

  get device(): Device {
    return this.required().device;
  }

  get edits(): Edits {
    return this.required().edits;
  }

  /** Such as "2 edits are not committed". Undefined if there are none. */
  get uncommitted(): string | undefined {
    const count = this.chosen?.edits.within().length;
    return count ? `${counted(count, "edit")} ${count === 1 ? "is" : "are"} not committed` : undefined;
  }

  get prompt(): string {
    const place = this.place.length > 0 ? ` ${textOfPath(this.place)}` : "";
    return `${this.chosen?.device.name ?? "trunkline"}${this.uncommitted ? "*" : ""}${place}> `;
  }

  async choose(name: string): Promise<void> {
    if (this.uncommitted) throw new Error(`${this.uncommitted}; commit or discard first`);
    const device = new Device(this.server, name);
    await device.describe();
    this.chosen = { device, edits: new Edits(device) };
    this.place = [];
  }

  async deviceNames(): Promise<string[]> {
    const request = operation(TRUNKLINE, "select-devices", { selector: "" });
    return textsIn(await this.server.request(request), "device");
  }

  private required() {
    if (!this.chosen) throw new Error("choose a device first, with: device NAME");
    return this.chosen;
  }
}
