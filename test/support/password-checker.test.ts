import { assert } from "chai";
import { PasswordChecker } from "../../src/support/password-checker.js";

/** The first test vector of "Unix crypt using SHA-256 and SHA-512". */
const HASH = "$5$saltstring$5B8vYYiY.CVt1RlTTf8KbXBH3hsxY/GNooZaBBGWEc5";

describe("the thread that checks passwords", () => {
  it("starts again for a check that comes while it is ending", async () => {
    const checker = new PasswordChecker();
    assert.isFalse(await checker.matches("wrong", HASH));
    const ending = checker.close();
    assert.isTrue(await checker.matches("Hello world!", HASH));
    await Promise.all([ending, checker.close()]);
  });
});
