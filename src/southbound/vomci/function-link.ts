import type { Change } from "../../data/diff.js";
import { encodeJson } from "../../data/json-encoder.js";
import type { JsonObject } from "../../data/json.js";
import type { Branch } from "../../data/tree.js";
import type { XmlElement } from "../../xml/element.js";
import type { DataNode } from "../../yang/schema.js";
import { MediatedLink } from "./mediated-link.js";
import { bytesOf, deltaOf, removalOf, reorders } from "./payloads.js";

/** The link to a network function's own configuration. It lasts as long as its session. */
export class FunctionLink extends MediatedLink {
  override close(reason: string): void {
    super.close(reason);
    this.session.close(reason);
  }

  /** A function is known to answer get-data only for its ONUs. */
  protected readState(): Promise<readonly XmlElement[]> {
    return Promise.resolve([]);
  }

  /** BBF's function 6.0.0 refuses `{}`. */
  protected async sendWhole(configuration: Branch, deletedFrom: readonly DataNode[]): Promise<void> {
    if (!configuration.isEmpty)
      await this.ask({ replaceConfig: { configInst: bytesOf(encodeJson(configuration)) } });
    else if (deletedFrom.length > 0) await this.update(removalOf(deletedFrom));
  }

  /** BBF's function stops reading requests for good at a `remote-nf` that is not whole. */
  protected sendChange({ after, differences }: Change): Promise<void> {
    const touchesPeers = differences.some(({ children }) =>
      children.some(({ node }) => node.name === "remote-nf"),
    );
    if (reorders(differences) || (this.session.isBbf && touchesPeers))
      return this.replace(
        after,
        differences.map(({ node }) => node),
      );
    return this.update(deltaOf(after.schema, differences));
  }

  private async update(delta: JsonObject): Promise<void> {
    await this.ask({ updateConfig: { replica: { deltaConfig: bytesOf(delta) } } });
  }
}
