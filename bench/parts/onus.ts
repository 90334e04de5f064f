/** OB-BAA's published scale test, run by eonubench.py. */
import { atLeast, atMost, figure, type Run } from "../results.js";
import { oltAdapter } from "../rig.js";

/** 10,240 ONUs in 6 h 10 min. */
const OBBAA_ONUS_PER_SECOND = 10_240 / (370 * 60);

export async function onus({ rig, quick, report }: Run): Promise<void> {
  const [olts, each] = quick ? [2, 128] : [10, 1024];
  const { port } = await rig.serve(oltAdapter());
  const result = JSON.parse(
    await rig.script("eonubench.py", port, ["--olts", olts, "--onus", each]).output(),
  );
  report({
    what: `Adding the last of an OLT's ${figure(each)} ONUs`,
    measured: result.last_ms,
    unit: "ms",
    reference: { name: "the first", value: result.first_ms },
    target: atMost(1.5),
  });
  report({
    what: `Adding ${figure(result.onus)} ONUs`,
    measured: result.onus / result.seconds,
    unit: "/s",
    reference: { name: "OB-BAA", value: OBBAA_ONUS_PER_SECOND, quoted: true },
    target: atLeast(1000),
  });
}
