/** An adapter's model/device-adapter.xml, in OB-BAA's format. */
import { attributeOf, childOf, childrenOf, textOf } from "../xml/element.js";
import { parseXml, XmlError } from "../xml/reader.js";

/** The four leaves that name an adapter. They are case-sensitive. */
export interface AdapterId {
  readonly type: string;
  readonly interfaceVersion: string;
  readonly model: string;
  readonly vendor: string;
}

export interface Descriptor extends AdapterId {
  /** The version of the standard adapter that a vendor's adapter is measured against. */
  readonly standardVersion: string;
  readonly developer: string | undefined;
  readonly revision: string | undefined;
  readonly isNetconf: boolean;
}

export function parseDescriptor(source: Uint8Array): Descriptor {
  const root = parseXml(source);
  if (root.name !== "Adapter") throw new XmlError(`expected <Adapter>, found <${root.name}>`, root.line);
  const required = (name: string): string => {
    const value = attributeOf(root, name)?.trim();
    if (!value) throw new XmlError(`<Adapter> lacks the attribute "${name}"`, root.line);
    return value;
  };
  const revisions = childOf(root, "revisions");
  return {
    type: required("type"),
    interfaceVersion: required("interfaceVersion"),
    model: required("model"),
    vendor: required("vendor"),
    standardVersion: attributeOf(root, "stdAdapterIntVersion")?.trim() ?? "1.0",
    developer: textOf(root, "developer"),
    revision: revisions && childrenOf(revisions, "revision")[0]?.text.trim(),
    isNetconf: textOf(root, "isNetconf") !== "false",
  };
}

export function adapterKey({ type, interfaceVersion, model, vendor }: AdapterId): string {
  return [type, interfaceVersion, model, vendor].join("\0");
}

/** The type of the adapters that are learned for devices that name none. */
export const LEARNED = "learned";

/** Whether a device's entry names no adapter. */
export function isUnlearned({ type, interfaceVersion, model, vendor }: AdapterId): boolean {
  return !type && !interfaceVersion && !model && !vendor;
}

export function sameAdapter(a: AdapterId | undefined, b: AdapterId | undefined): boolean {
  return (a && adapterKey(a)) === (b && adapterKey(b));
}

export function archiveName(id: AdapterId): string {
  return `${adapterName(id).replace(/^\.|[^\w.-]/g, "_")}.zip`;
}

/** As OB-BAA names archives. */
export function adapterName({ type, interfaceVersion, model, vendor }: AdapterId): string {
  return `${vendor}-${type}-${model}-${interfaceVersion}`;
}
