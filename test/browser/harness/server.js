import assert from "node:assert/strict";
import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { rmSync } from "node:fs";
import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { promisify } from "node:util";

/** @import { ChildProcess } from "node:child_process" */

/** @type {Promise<string> | undefined} */
let built;

/** Builds the binary once for this process, and returns its path. */
export function binary() {
  built ??= (async () => {
    const dir = await mkdtemp(join(tmpdir(), "bitfield-build-"));
    process.once("exit", () => rmSync(dir, { recursive: true, force: true }));
    const path = join(dir, process.platform === "win32" ? "bitfield.exe" : "bitfield");
    const cwd = new URL("../../..", import.meta.url);
    // These are a release's settings, so that both builds share compiled packages.
    const env = { ...process.env, CGO_ENABLED: "0" };
    const args = ["build", "-trimpath", "-ldflags=-s -w", "-o", path, "."];
    await promisify(execFile)("go", args, { cwd, env });
    return path;
  })();
  return built;
}

/** The real binary, on a free loopback port with a data directory of its own. */
export class Server {
  url = "";
  #dir = "";
  /** @type {string[]} */
  #flags = [];
  /** @type {ChildProcess | undefined} */
  #process;

  /** @param {string[]} flags */
  static async start(...flags) {
    const server = new Server();
    server.#dir = await mkdtemp(join(tmpdir(), "bitfield-data-"));
    server.#flags = flags;
    await server.#run("127.0.0.1:0");
    return server;
  }

  /** Starts again after kill, on the same port and data. */
  restart() {
    return this.#run(new URL(this.url).host);
  }

  /** Ends the process with SIGKILL. */
  async kill() {
    const child = this.#process;
    if (child?.kill("SIGKILL")) await once(child, "exit");
  }

  async close() {
    await this.kill();
    await rm(this.#dir, { recursive: true, force: true });
  }

  /**
   * Makes a request as `curl -d` does, with the server's token, and returns the reply's text. It must succeed.
   * @param {string} method
   * @param {string} path
   * @param {BodyInit} [body]
   */
  async call(method, path, body) {
    // The connection is not reused, because a kill of the server would break it.
    const headers = { "Content-Type": "application/x-www-form-urlencoded", Connection: "close" };
    const token = this.#flags.find((flag) => flag.startsWith("--token="))?.slice("--token=".length);
    if (token) Object.assign(headers, { Authorization: `Bearer ${token}` });
    const reply = await fetch(this.url + path, { method, headers, body });
    const text = await reply.text();
    assert.ok(reply.ok, `${method} ${path}: ${reply.status} ${text}`);
    return text;
  }

  /**
   * Changes some of a canvas's settings. A new canvas starts with those of `main`.
   * @param {string} name
   * @param {object} changes
   */
  async configure(name, changes) {
    const { canvases } = JSON.parse(await this.call("GET", "/v1/canvases"));
    const named = (/** @type {string} */ wanted) =>
      canvases.find((/** @type {{name: string}} */ canvas) => canvas.name === wanted);
    const settings = { ...(named(name) ?? named("main")), ...changes };
    await this.call("PUT", `/v1/canvases/${name}`, JSON.stringify(settings));
  }

  /**
   * Runs a Redis command and returns its result.
   * @param {string} line
   */
  async command(line) {
    return JSON.parse(await this.call("POST", "/v1/command", line)).result;
  }

  /** @param {string} addr */
  async #run(addr) {
    const args = ["serve", "--addr", addr, "--data-dir", this.#dir, ...this.#flags];
    const env = Object.fromEntries(
      Object.entries(process.env).filter(([name]) => !name.startsWith("BITFIELD_")),
    );
    const child = spawn(await binary(), args, { env, stdio: ["ignore", "pipe", "pipe"] });
    this.#process = child;
    let log = "";
    child.stderr.on("data", (text) => {
      log += text;
    });
    this.url = await new Promise((resolve, reject) => {
      createInterface(child.stdout).on("line", (line) => {
        const match = line.match(/listening on (http:\S+)/);
        if (match) resolve(match[1]);
      });
      child.once("error", reject);
      child.once("close", () => reject(new Error(`the server ended before it listened:\n${log}`)));
    });
  }
}
