/** `trunkline yang`: the command line of libyang's yanglint. */
import { isFolder } from "../../support/file-names.js";
import { filesNamed } from "../../yang/shipped.js";
import { isYangPath } from "../../yang/sources.js";
import { tuneForOnePass } from "../one-pass.js";
import { Context, featureChoice } from "./context.js";
import { DATA_OPTIONS, DataCommand } from "./data.js";
import { Document, ENCODINGS } from "./document.js";
import { Failure, readInput, Status } from "./failure.js";
import { Arguments, oneOf } from "./getopt.js";
import { USAGE } from "./help.js";
import { adapterFolderFor, LIBRARY_NAMES, modulesOf, readLibraryFile } from "./library.js";
import { Mounts } from "./mounts.js";
import { Messages, writingTo } from "./output.js";
import {
  featureParameters,
  findSource,
  listText,
  PRINT_OPTIONS,
  SCHEMA_FORMATS,
  schemaText,
} from "./print.js";
import { checkedFolder } from "./search.js";

const OPTIONS = {
  ...DATA_OPTIONS,
  ...PRINT_OPTIONS,
  D: "disable-searchdir",
  F: "features=",
  h: "help",
  i: "make-implemented",
  l: "list",
  p: "path=",
  Q: "quiet",
  s: "submodule=",
  v: "version",
  V: "verbose",
  x: "ext-data=",
  y: "yang-library",
  Y: "yang-library-file=",
};

const FORMATS = [...SCHEMA_FORMATS, "feature-param", ...ENCODINGS] as const;

/** Gives the exit code. */
export async function runYang(words: readonly string[], version: string): Promise<number> {
  const messages = new Messages();
  try {
    if (words.length === 0) {
      const { Shell } = await import("./shell.js");
      await new Shell(messages).run();
      return Status.success;
    }
    const flags = new Arguments(words, OPTIONS);
    messages.level += flags.count("V") - flags.count("Q");
    if (flags.has("h")) console.log(USAGE);
    else if (flags.has("v")) console.log(`trunkline yang ${version}`);
    else await lint(flags, messages);
    return Status.success;
  } catch (thrown) {
    return messages.fail(thrown);
  }
}

async function lint(flags: Arguments, messages: Messages): Promise<void> {
  const format = flags
    .all("f")
    .map((each) => oneOf(each, "format", FORMATS))
    .at(-1);
  const encoding = ENCODINGS.find((each) => each === format);
  const library = flags.last("Y");
  const adapterModules = library === undefined ? [] : adapterFolderFor(library);
  const context = new Context(messages, [
    ...flags.all("p").map(checkedFolder),
    ...adapterModules,
    ...flags.operands.filter(isFolder),
  ]);
  const extensionData = flags.last("x");
  const mounts = extensionData === undefined ? undefined : new Mounts(extensionData, context);
  const data = new DataCommand(flags, context, { encoding, mounts });
  if (flags.operands.length === 0 && !flags.has("l"))
    throw new Failure("there is no file to work on; see --help", Status.success);

  const folders = flags.operands.filter((path) => isFolder(path) || /\.(zip|kar)$/i.test(path));
  const others = flags.operands.filter((path) => !folders.includes(path));
  const contents = await Promise.all(
    folders.map(async (path) => (await import("./folders.js")).modulesIn(path)),
  );
  const [settings, second] = contents.flatMap((each) => each.settings ?? []);
  if (second) throw new Failure("give one adapter at a time");
  const files = [...contents.flatMap((each) => each.files), ...others.filter(isYangPath).map(readInput)];
  const documents = others.filter((path) => !isYangPath(path)).map((path) => new Document(path));
  if (documents.length === 0) tuneForOnePass();
  const modules = context.add({
    files,
    settings,
    makeImplemented: flags.count("i"),
    disableSearch: flags.count("D"),
    ...(library === undefined
      ? {
          names: flags.has("y")
            ? LIBRARY_NAMES.filter(({ name }) => filesNamed(files, [name]).length === 0)
            : [],
          ...featureChoice(flags.all("F")),
        }
      : {
          ...modulesOf(readLibraryFile(library), library),
          otherFeatures: true,
          mayBeStale: adapterModules.length > 0,
        }),
  });
  const { schema } = context;

  writingTo(flags.only("o"), (write) => {
    if (flags.has("l")) return write(listText(schema, encoding));
    const schemaFormat = SCHEMA_FORMATS.find((each) => each === format);
    const wanted = flags.last("s");
    if (schemaFormat && wanted !== undefined) {
      const submodule = findSource(schema, wanted);
      if (submodule?.statement.keyword !== "submodule")
        throw new Failure(`no module includes a submodule "${wanted}"`, Status.success);
      write(schemaText([submodule], schemaFormat, schema, flags));
    } else if (schemaFormat) {
      write(schemaText(modules, schemaFormat, schema, flags));
    } else if (format === "feature-param") {
      write(featureParameters(modules));
    }
    if (documents.length > 0) data.run(documents, write);
  });
}
