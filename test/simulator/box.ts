/** The model that the simulator's tests share. */
import { assert } from "chai";

export const BOX = "urn:box";
export const box = (content = "") => `<box xmlns="${BOX}">${content}</box>`;

export const FILES = {
  "box.yang": `module box {
    yang-version 1.1; namespace "${BOX}"; prefix b;
    feature lid;
    container box {
      leaf name { type string; }
      leaf lid { if-feature lid; type string; }
      leaf uptime { config false; type uint32; }
      list port {
        key id;
        leaf id { type uint8; }
        action test { output { leaf result { type string; } leaf peer { type leafref { path "/box/port/id"; } } } }
        notification down { leaf reason { type string; mandatory true; } }
      }
      container fan { action spin; }
    }
    rpc ping { input { leaf size { type uint8; mandatory true; } } output { leaf time { type uint8; mandatory true; } } }
    notification alarm { leaf level { type uint8; } }
  }`,
  "startup/a.xml": box("<name>factory</name><port><id>1</id></port><port><id>2</id></port>"),
};

export const nameOf = (device, datastore = "running") =>
  /<name>(.*)<\/name>/.exec(device.configuration(datastore))?.[1];

/** What a promise is rejected with. */
export const failure = (promise) =>
  promise.then(
    () => assert.fail("it succeeded"),
    (error) => error,
  );
