import assert from "node:assert/strict";
import { browserTest } from "../harness/browser.js";
import { startOtherSite } from "../harness/network.js";
import { Server } from "../harness/server.js";

/**
 * Runs in a page: writes a key, reads it, watches it and patches it, as an app would.
 * @param {{url: string, token: string, readToken: string}} server
 */
async function useApi({ url, token, readToken }) {
  const key = `${url}/v1/keys/app`;
  /** @param {string} secret */
  const as = (secret) => ({ Authorization: `Bearer ${secret}` });
  /**
   * @param {string | null} since
   * @param {string} secret
   * @returns {Promise<WebSocket | undefined>}
   */
  const watch = (since, secret) =>
    new Promise((resolve) => {
      const protocols = ["bitfield", `bearer.${encodeURIComponent(secret)}`];
      const socket = new WebSocket(`${key.replace("http", "ws")}/watch?since=${since}`, protocols);
      socket.onopen = () => resolve(socket);
      socket.onclose = () => resolve(undefined);
    });

  await fetch(key, { method: "PUT", headers: as(token), body: "old" });
  const read = await fetch(key, { headers: as(readToken) });
  const cursor = read.headers.get("Bitfield-Cursor");
  const socket = await watch(cursor, readToken);
  if (!socket) throw new Error("the watch was refused");
  const message = new Promise((resolve) => {
    socket.onmessage = (event) => resolve(event.data);
  });
  const patched = await fetch(`${key}?offset=0`, {
    method: "PATCH",
    headers: { ...as(token), "If-Match": String(read.headers.get("ETag")) },
    body: "new",
  });
  if (!patched.ok) throw new Error(await patched.text());

  return {
    read: await read.text(),
    watched: atob(JSON.parse(await message).patches[0].data),
    protocol: socket.protocol,
    withoutToken: (await (await fetch(key)).json()).code,
    readerDeletes: (await fetch(key, { method: "DELETE", headers: as(readToken) })).status,
    watchesWithWrongToken: Boolean(await watch(cursor, "wrong")),
    usesCookies: await fetch(`${url}/healthz`, { credentials: "include" }).then(
      () => true,
      () => false,
    ),
  };
}

browserTest(
  "an app on an allowed origin uses the API and watch with a token",
  async ({ t, newPage, allowError }) => {
    allowError(/CORS policy|net::ERR_|status of 40[13]|WebSocket connection to/);
    const port = await startOtherSite(t);
    const [origin, token, readToken] = [`http://localhost:${port}`, "full", "re/ad+="];
    const server = await Server.start(
      `--token=${token}`,
      `--read-token=${readToken}`,
      `--allow-origin=${origin}`,
    );
    t.after(() => server.close());
    const page = await newPage();
    const target = { url: server.url, token, readToken };

    await page.goto(origin);
    assert.deepEqual(await page.evaluate(useApi, target), {
      read: "old",
      watched: "new",
      protocol: "bitfield",
      withoutToken: "unauthorized",
      readerDeletes: 403,
      watchesWithWrongToken: false,
      usesCookies: false,
    });

    await page.goto(`http://127.0.0.1:${port}`);
    await assert.rejects(page.evaluate(useApi, target), /Failed to fetch/);
  },
);
