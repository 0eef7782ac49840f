import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { after, test } from "node:test";
import { chromium } from "playwright-core";
import { Server } from "./server.js";

/** @import { TestContext } from "node:test" */
/** @import { Browser, BrowserContextOptions, Page } from "playwright-core" */

/**
 * @typedef {object} Fixture
 * @property {TestContext} t
 * @property {Server} server A new, empty server. Its canvas `main` has no cooldown.
 * @property {(options?: BrowserContextOptions) => Promise<Page>} newPage A new visitor's blank tab.
 * @property {(pattern: RegExp) => void} allowError Lets matching console errors pass.
 */

const executablePath = (process.env.PATH ?? "")
  .split(delimiter)
  .flatMap((dir) => [join(dir, "chromium"), join(dir, "chromium-browser")])
  .find((path) => existsSync(path));

/** @type {Promise<Browser> | undefined} */
let launched;
after(async () => (await launched)?.close());

/**
 * Declares a test with a server and Chromium. It also fails on any uncaught exception or
 * console error, which includes CSP violations.
 * @param {string} name
 * @param {(fixture: Fixture) => Promise<void>} body
 */
export function browserTest(name, body) {
  const missing = executablePath ? false : "chromium is not on PATH";
  test(name, { skip: process.env.CI !== "true" && missing, timeout: 300_000 }, async (t) => {
    if (missing) assert.fail(`${missing}, and CI=true`);
    launched ??= chromium.launch({ executablePath, args: ["--disable-quic"] });
    const browser = await launched;
    const server = await Server.start();

    /** @type {string[]} */
    const errors = [];
    /** @type {RegExp[]} */
    const allowed = [];
    /** @type {Fixture["newPage"]} */
    const newPage = async (options) => {
      const page = await browser.newPage(options);
      page.setDefaultTimeout(20_000);
      page.on("pageerror", (error) => errors.push(String(error.stack)));
      page.on("console", (message) => {
        if (message.type() === "error") errors.push(`${message.text()} ${message.location().url}`);
      });
      return page;
    };

    try {
      await server.configure("main", { cooldown_ms: 0 });
      await body({ t, server, newPage, allowError: (pattern) => allowed.push(pattern) });
      const unexpected = errors.filter((text) => !allowed.some((pattern) => pattern.test(text)));
      assert.deepEqual(unexpected, []);
    } finally {
      await Promise.all(browser.contexts().map((context) => context.close()));
      await server.close();
    }
  });
}
