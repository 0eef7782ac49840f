import assert from "node:assert/strict";
import { browserTest } from "../harness/browser.js";
import { startOtherSite } from "../harness/network.js";

/**
 * Runs in a page: reads the key "private" and writes other keys in each way that a page can.
 * Returns the ways in which reading worked.
 * @param {string} url
 */
async function useApi(url) {
  const key = `${url}/v1/keys/private`;
  const ops = '{"ops":[{"op":"set","type":"u8","offset":0,"value":1}]}';
  await Promise.allSettled([
    // These two need no preflight, so only the server can stop them.
    fetch(`${url}/v1/keys/a/bitfield`, { method: "POST", mode: "no-cors", body: ops }),
    fetch(`${url}/v1/command`, { method: "POST", mode: "no-cors", body: "SET b 1" }),
    fetch(`${url}/v1/keys/c`, { method: "PUT", body: "1" }),
  ]);

  const fetched = await fetch(key).then(
    async (reply) => (await reply.text()) === "secret",
    () => false,
  );
  const watched = await new Promise((resolve) => {
    const socket = new WebSocket(`${key.replace("http", "ws")}/watch`);
    socket.onopen = () => resolve(true);
    socket.onclose = () => resolve(false);
  });
  return { fetched, watched };
}

browserTest(
  "a page from another origin can neither write nor read",
  async ({ t, server, newPage, allowError }) => {
    allowError(/CORS policy|net::ERR_|status of 403|WebSocket connection to/);
    await server.command("SET private secret");
    const port = await startOtherSite(t);
    const page = await newPage();

    // Another port is the same site to a browser; another host name is not.
    for (const host of ["127.0.0.1", "localhost"]) {
      await page.goto(`http://${host}:${port}`);
      assert.deepEqual(await page.evaluate(useApi, server.url), { fetched: false, watched: false });
      assert.equal(await server.command("EXISTS a b c"), 0);
    }

    // The same calls work from the server's own page, so it was the origin that stopped them.
    await page.goto(server.url);
    assert.deepEqual(await page.evaluate(useApi, server.url), { fetched: true, watched: true });
    assert.equal(await server.command("EXISTS a b c"), 3);
  },
);
