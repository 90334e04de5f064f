import { Command } from "commander";

const check = new Command("check")
  .description("report all that is wrong with an adapter")
  .argument("<path>", "an adapter's folder, .zip or .kar")
  .action(async (path: string) => {
    const { checkAdapter } = await import("./adapter-author.js");
    if (!(await checkAdapter(path))) process.exitCode = 1;
  });

const pack = new Command("pack")
  .description("check an adapter and make an archive of it")
  .argument("<dir>", "an adapter's folder")
  .option("-o, --output <file>", "the archive to write (default: VENDOR-TYPE-MODEL-VERSION.zip)")
  .action(async (folder: string, { output }: { output?: string }) => {
    const { packAdapter } = await import("./adapter-author.js");
    await packAdapter(folder, output);
  });

export const adapterCommand = new Command("adapter")
  .description("work on adapters")
  .addCommand(check)
  .addCommand(pack);
