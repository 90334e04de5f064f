import type { Change } from "../../data/diff.js";
import { encodeJson } from "../../data/json-encoder.js";
import { isJsonArray, JsonNumber, JsonObject, parseJson, type JsonValue } from "../../data/json.js";
import { findChild, type Plain } from "../../data/plain.js";
import { RpcFailure } from "../../data/rpc-error.js";
import type { Branch } from "../../data/tree.js";
import { reasonOf } from "../../support/log.js";
import { within } from "../../support/time.js";
import type { XmlElement } from "../../xml/element.js";
import type { Schema } from "../../yang/schema.js";
import { MediatedLink, unlessItRefuses } from "./mediated-link.js";
import { OnuAlarms } from "./onu-alarms.js";
import { bytesOf, dataIn, deltaOf, filterOf, jsonIn, memberNamed, membersOf } from "./payloads.js";
import type { FunctionSession, Notice } from "./session.js";

const ALARM_LIST = parseJson('{"ietf-alarms:alarms":{"alarm-list":{}}}');
const HARDWARE = parseJson('{"ietf-hardware:hardware":{}}');
const INTERFACES = parseJson('{"ietf-interfaces:interfaces-state":{}}');

/** An ONU, through its vOMCI function. */
export class OnuLink extends MediatedLink {
  private readonly alarms = new OnuAlarms();

  constructor(
    session: FunctionSession,
    schema: Schema,
    onu: string,
    private readonly hooks: {
      /** Creates the ONU again. Tells whether the function had forgotten it. */
      reintroduce(): Promise<boolean>;
      replaced(): void;
    },
  ) {
    super(session, schema, { onu, isTarget: true });
  }

  /** How long to wait for what a function may never send. */
  get graceMs(): number {
    return this.session.scope.timeoutMs / 4;
  }

  override notify(notice: Notice): void {
    this.alarms.noteNotification(notice.content);
    super.notify(notice);
  }

  async rereadAlarms(): Promise<void> {
    for (const content of this.alarms.newsIn(await this.fetch(ALARM_LIST)))
      this.notify({ onu: this.subject?.onu, content, time: undefined });
  }

  /** As the content of onu-state-info. */
  async readHardware(): Promise<Plain> {
    const images = new Map(softwareImagesIn(await this.get(HARDWARE)).map((image) => [image.id, image]));
    return images.size > 0 ? { "software-images": { "software-image": [...images.values()] } } : {};
  }

  /** A get-data needs a filter, and a function refuses the whole of one that it knows only in part. */
  protected async readState(filter: readonly XmlElement[] | undefined): Promise<readonly XmlElement[]> {
    const { root } = this.schema;
    if (filter) return dataIn(await this.get(filterOf(root, filter)), root);
    const subtrees = [HARDWARE, INTERFACES, ALARM_LIST].filter((each) =>
      membersOf(each).every(([name]) => findChild(root, name)),
    );
    const replies = await Promise.all(subtrees.map((each) => unlessItRefuses(this.get(each))));
    return dataIn(new JsonObject([...new Map(replies.flatMap(membersOf))]), root);
  }

  protected async sendWhole(configuration: Branch): Promise<void> {
    const request = { replaceConfig: { configInst: bytesOf(encodeJson(configuration)) } };
    try {
      await this.ask(request);
    } catch (error) {
      if (!(error instanceof RpcFailure && (await this.hooks.reintroduce()))) throw error;
      await this.ask(request);
    }
    this.hooks.replaced();
  }

  /**
   * BBF's function 6.0.0 does not answer a delta that needs no OMCI. Requests about one ONU stay in order, so
   * the answer to a later one shows that the delta was taken.
   */
  protected async sendChange({ before, after, differences }: Change): Promise<void> {
    const instance = {
      currentConfigInst: bytesOf(encodeJson(before)),
      deltaConfig: bytesOf(deltaOf(after.schema, differences)),
    };
    const reply = this.session.offer({ updateConfig: { instance } }, this.subject);
    const settled = reply.catch((error: unknown) => {
      if (error instanceof RpcFailure) this.isInStep = false;
      else this.close(reasonOf(error));
      throw error;
    });
    if (await within(this.graceMs, settled)) return;
    const probe = unlessItRefuses(this.get(ALARM_LIST));
    const isTaken = await Promise.race([settled.then<unknown>((outcome) => outcome ?? probe), probe]);
    if (!isTaken) return this.sendWhole(after);
    settled.catch(() => this.fallOutOfStep());
  }

  private async get(filter: JsonValue): Promise<JsonValue> {
    const data = await this.fetch(filter);
    this.alarms.noteData(data);
    return data;
  }

  private async fetch(filter: JsonValue): Promise<JsonValue> {
    return jsonIn((await this.ask({ getData: { filter: [bytesOf(filter)] } })).data);
  }
}

/** The revisions of bbf-software-image-management, which its versions put in different places. */
function softwareImagesIn(json: JsonValue): Plain[] {
  if (isJsonArray(json)) return json.flatMap(softwareImagesIn);
  const text = (name: string): string | undefined => {
    const value = memberNamed(json, name);
    if (value instanceof JsonNumber) return value.text;
    return typeof value === "string" || typeof value === "boolean" ? String(value) : undefined;
  };
  const id = text("id");
  if (!text("is-active") || (id !== "0" && id !== "1"))
    return membersOf(json).flatMap(([, value]) => softwareImagesIn(value));
  const flags = ["is-committed", "is-active", "is-valid"].map(
    (name) => [name, /^true$/i.test(text(name) ?? "")] as const,
  );
  return [
    {
      id,
      version: text("version"),
      ...Object.fromEntries(flags),
      "product-code": text("product-code"),
      hash: text("hash"),
    },
  ];
}
