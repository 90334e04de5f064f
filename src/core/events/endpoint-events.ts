/** The server's events as a device's own endpoint tells them. One log serves both, so replay needs nothing more. */
import { ALARMS, BASE_NOTIFICATIONS } from "../../protocol/namespaces.js";
import { childOf, type XmlElement } from "../../xml/element.js";
import { formatPath, formatXmlPath } from "../../yang/instance-path.js";
import type { Endpoint } from "../endpoint.js";
import { StreamEvent } from "./event.js";

type Readable = (event: StreamEvent) => StreamEvent | undefined;

/** Gives what a subscriber on the endpoint gets of an event. `readable` sees it as the whole server tells it. */
export function eventsOn(endpoint: Endpoint, readable: Readable): Readable {
  const unwrapper = new Unwrapper(endpoint);
  return (event) => {
    // The events of other devices must not count as denied.
    const whole = unwrapper.contentOf(event, event.content);
    const shown = whole && readable(event);
    const content = shown === event ? whole : shown && unwrapper.contentOf(event, shown.content);
    return content && StreamEvent.of(content, { stream: event.stream, time: event.time });
  };
}

class Unwrapper {
  private readonly origin: string;
  /** The mount point as the events write it: with each module's own prefix. */
  private readonly prefix: string;

  constructor(private readonly endpoint: Endpoint) {
    this.origin = formatPath(endpoint.mountPoint);
    this.prefix = formatXmlPath(endpoint.mountPoint, ({ prefix }) => prefix);
  }

  /** `content` is the event's, or the part of it that the subscriber may read. */
  contentOf(event: StreamEvent, content: XmlElement): XmlElement | undefined {
    const { title, model } = this.endpoint;
    if (content.namespace === BASE_NOTIFICATIONS) {
      const isNamed = event.endpoints?.includes(title) ?? false;
      const told =
        content.name === "netconf-config-change" ? this.change(content, isNamed) : isNamed && content;
      return told ? this.withLogins(told) : undefined;
    }
    const own = event.origin === this.origin ? this.withOwnResource(content) : this.unwrapped(content);
    // A client cannot parse what is outside the library.
    return own && model.schema.moduleWithNamespace(own.namespace)?.implemented ? own : undefined;
  }

  /** RFC 6470 §2.2: an edit without a target is one of the whole datastore. */
  private change(content: XmlElement, isNamed: boolean): XmlElement | undefined {
    const children = content.children.flatMap((child) => {
      if (child.name !== "edit") return child;
      const target = childOf(child, "target");
      if (!target?.text.startsWith(this.prefix)) return [];
      const text = target.text.slice(this.prefix.length);
      const others = child.children.filter((each) => each !== target);
      return { ...child, children: text ? [{ ...target, text }, ...others] : others };
    });
    return isNamed || children.some(({ name }) => name === "edit") ? { ...content, children } : undefined;
  }

  private withLogins(node: XmlElement): XmlElement {
    if (node.name === "username") return { ...node, text: this.endpoint.loginOf(node.text) };
    return { ...node, children: node.children.map((child) => this.withLogins(child)) };
  }

  /** An alarm's resource was put under the mount point, without the first slash. */
  private withOwnResource(content: XmlElement): XmlElement {
    const resource = content.namespace === ALARMS ? childOf(content, "resource") : undefined;
    if (!resource || !`/${resource.text}`.startsWith(this.prefix)) return content;
    // RFC 7950 §9.13.2: without a prefix it is no path, so the slash was ours.
    const text = `/${resource.text}`.slice(this.prefix.length).replace(/^\/(?![\w.-]+:)/, "");
    return {
      ...content,
      children: content.children.map((each) => (each === resource ? { ...each, text } : each)),
    };
  }

  private unwrapped(content: XmlElement): XmlElement | undefined {
    let level: readonly XmlElement[] = [content];
    for (const { node, keys } of this.endpoint.mountPoint) {
      const step = level.find(
        ({ name, namespace }) => name === node.name && namespace === node.module.namespace,
      );
      if (!step || keys?.some((key, index) => step.children[index]?.text !== key)) return undefined;
      level = step.children;
    }
    return level[0];
  }
}
