import { once } from "node:events";
import { createServer as createHttpServer } from "node:http";
import { connect, createServer } from "node:net";

/** @import { AddressInfo, Server, Socket } from "node:net" */
/** @import { TestContext } from "node:test" */

/**
 * Relays connections to a loopback server, so that a test can cut them while the server runs on.
 * @param {TestContext} t
 * @param {string} url
 */
export async function startRelay(t, url) {
  /** @type {Set<Socket>} */
  const sockets = new Set();
  let connected = true;
  const relay = createServer((near) => {
    if (!connected) return near.destroy();
    const far = connect(Number(new URL(url).port), "127.0.0.1");
    for (const [from, to] of [
      [near, far],
      [far, near],
    ]) {
      sockets.add(from);
      from.pipe(to);
      from.on("error", () => to.destroy());
      from.on("close", () => sockets.delete(from));
    }
  });
  const cut = () => {
    connected = false;
    for (const socket of sockets) socket.destroy();
  };
  const mend = () => {
    connected = true;
  };
  t.after(cut);
  return { url: `http://127.0.0.1:${await listen(t, relay)}`, cut, mend };
}

/**
 * Serves a blank page on another loopback port, and returns the port.
 * @param {TestContext} t
 */
export function startOtherSite(t) {
  const site = createHttpServer((_, reply) => {
    reply.setHeader("Content-Type", "text/html").end("<!doctype html><title>Another site</title>");
  });
  return listen(t, site);
}

/**
 * @param {TestContext} t
 * @param {Server} server
 */
async function listen(t, server) {
  await once(server.listen(0, "127.0.0.1"), "listening");
  t.after(() => void server.close());
  return /** @type {AddressInfo} */ (server.address()).port;
}
