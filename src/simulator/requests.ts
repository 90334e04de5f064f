import type { Principal } from "../core/principal.js";
import { detached } from "../support/text.js";
import type { XmlElement } from "../xml/element.js";
import { xmlText } from "../xml/writer.js";

export interface RecordedRequest {
  /** The name of the element in the <rpc>. */
  readonly operation: string;
  readonly sessionId: number;
  readonly username: string;
  /** That element. Undefined if it is very large. */
  readonly xml: string | undefined;
}

const MAX_REQUESTS = 1000;
const MAX_CHARACTERS = 256 * 1024;

/** The latest operations that a device was sent, bounded in number and in size. */
export class RequestRecord {
  private requests: RecordedRequest[] = [];
  private characters = 0;

  add(operation: XmlElement, { sessionId, username }: Principal): void {
    const isSmall = roomAfter(operation, MAX_CHARACTERS / 4) >= 0;
    const text = isSmall ? xmlText((out) => out.element(operation)) : undefined;
    const xml = text !== undefined && text.length <= MAX_CHARACTERS ? detached(text) : undefined;
    this.requests.push({ operation: detached(operation.name), sessionId, username, xml });
    this.characters += xml?.length ?? 0;
    while (this.requests.length > MAX_REQUESTS || this.characters > MAX_CHARACTERS)
      this.characters -= this.requests.shift()?.xml?.length ?? 0;
  }

  /** Oldest first. */
  all(): RecordedRequest[] {
    return [...this.requests];
  }

  clear(): void {
    [this.requests, this.characters] = [[], 0];
  }
}

/** Counts names and text, and stops early, so that a huge edit costs no more than a small one. */
function roomAfter({ name, text, children }: XmlElement, room: number): number {
  let left = room - name.length - text.length;
  for (const child of children) {
    if (left < 0) break;
    left = roomAfter(child, left);
  }
  return left;
}
