import type { XmlElement } from "./element.js";

export class XmlError extends Error {
  constructor(
    readonly reason: string,
    readonly line: number,
    /** The document element as far as it was read, so that a reply can still quote its message-id. */
    readonly partial?: XmlElement,
  ) {
    super(`line ${line}: ${reason}`);
  }
}

/** The XML may be well-formed, but it is more than we take. */
export class XmlLimitError extends XmlError {}
