/** The messages between a vOLTMF and a vOMCI function or proxy (BBF TR-451). What is a Buffer holds JSON. */

export const OBJECT_TYPE = { onu: 0, function: 1, proxy: 2 } as const;
export const STATUS = { ok: 0, error: 1 } as const;

/** What BBF's function and proxy give as `vendor-name` in their hello. */
export const BBF_VENDOR = "Broadband Forum";

export const VOMCI_MODULE = { function: "bbf-vomci-function", proxy: "bbf-vomci-proxy" } as const;
export type Role = keyof typeof VOMCI_MODULE;

export const ALIGNMENT_RESULT = "bbf-vomci-function:onu-alignment-result";
export const ALARM_MISALIGNMENT = "bbf-vomci-function:onu-alarm-misalignment";

/** In proto3, a field that has its zero value is absent. */
export interface Message {
  readonly header?: {
    readonly msgId?: string;
    readonly senderName?: string;
    readonly recipientName?: string;
    readonly objectType?: number;
    readonly objectName?: string;
  };
  readonly body?: {
    readonly request?: Request;
    readonly response?: Response;
    readonly notification?: { readonly eventTimestamp?: string; readonly data?: Buffer };
  };
}

/** Exactly one field is set. */
export interface Request {
  readonly hello?: { readonly serviceEndpointName?: string };
  readonly getData?: { readonly filter?: readonly Buffer[] };
  readonly replaceConfig?: { readonly configInst?: Buffer };
  readonly updateConfig?: {
    readonly instance?: { readonly currentConfigInst?: Buffer; readonly deltaConfig?: Buffer };
    readonly replica?: { readonly deltaConfig?: Buffer };
  };
  readonly rpc?: { readonly inputData?: Buffer };
  readonly action?: { readonly inputData?: Buffer };
}

export type Response = { readonly [Kind in keyof Request]?: Outcome };

export interface Outcome {
  readonly serviceEndpointName?: string;
  readonly functions?: readonly { readonly types?: Readonly<Record<string, string>> }[];
  readonly status?: { readonly code?: number; readonly errors?: readonly Fault[] };
  readonly data?: Buffer;
}

export interface Fault {
  readonly tag?: string;
  readonly appTag?: string;
  readonly path?: string;
  readonly message?: string;
}

export interface Codec {
  encode(message: Message): Buffer;
  /** Throws if the bytes are no message. */
  decode(bytes: Uint8Array): Message;
}

/** Only numbers and types go on the wire, so messages of one shape share a definition. Unused fields are left out. */
const DEFINITIONS = `
  syntax = "proto3";
  message Msg { Header header = 1; Body body = 2; }
  message Header {
    string msg_id = 1; string sender_name = 2; string recipient_name = 3;
    int32 object_type = 4; string object_name = 5;
  }
  message Body { oneof kind { Request request = 1; Response response = 2; Notification notification = 3; } }
  message Request {
    oneof kind {
      Hello hello = 2; GetData get_data = 3; ReplaceConfig replace_config = 4;
      UpdateConfig update_config = 5; Call rpc = 6; Call action = 7;
    }
  }
  message Response {
    oneof kind {
      Hello hello = 3; Output get_data = 4; Done replace_config = 5;
      Done update_config = 6; Output rpc = 7; Output action = 8;
    }
  }
  message Notification { string event_timestamp = 1; bytes data = 2; }
  message Hello { string service_endpoint_name = 1; repeated Function functions = 2; }
  message Function { map<string, string> types = 1; }
  message GetData { repeated bytes filter = 1; }
  message ReplaceConfig { bytes config_inst = 1; }
  message UpdateConfig { oneof kind { Instance instance = 1; Replica replica = 2; } }
  message Instance { bytes current_config_inst = 1; bytes delta_config = 2; }
  message Replica { bytes delta_config = 1; }
  message Call { bytes input_data = 1; }
  message Done { Status status = 1; }
  message Output { Status status = 1; bytes data = 2; }
  message Status { int32 code = 1; repeated Fault errors = 2; }
  message Fault { string tag = 2; string app_tag = 4; string path = 5; string message = 6; }`;

export async function loadCodec(): Promise<Codec> {
  const { default: protobuf } = await import("protobufjs");
  const type = protobuf.parse(DEFINITIONS).root.lookupType("Msg");
  return {
    encode: (message) => Buffer.from(type.encode(message).finish()),
    decode: (bytes) => type.toObject(type.decode(Buffer.from(bytes))),
  };
}

export function kindOf(request: Request): keyof Request {
  return Object.keys(request)[0] as keyof Request;
}
