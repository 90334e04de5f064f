import { modelCheck } from "../robustness/crash/check.js";
import { postgres } from "./support/postgres.js";

describe("a server on PostgreSQL and devices that are killed at random moments", () => {
  const server = postgres();
  modelCheck(5, async () => ["--database", await server.database()]);
});
