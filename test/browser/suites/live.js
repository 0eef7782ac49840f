import assert from "node:assert/strict";
import { browserTest } from "../harness/browser.js";
import {
  BLUE,
  CanvasPage,
  GREEN,
  KEY,
  LIGHT_GREY,
  ONE_TO_ONE,
  RED,
  storedPixel,
  storePixel,
  WHITE,
} from "../harness/canvas.js";
import { startRelay } from "../harness/network.js";

const CONNECTION_ERROR = /WebSocket connection to|net::ERR_/;

browserTest("two pages see each other's clicks and a curl write", async ({ server, newPage }) => {
  const a = await CanvasPage.open(await newPage(ONE_TO_ONE), server.url);
  const b = await CanvasPage.open(await newPage(ONE_TO_ONE), server.url);
  await a.waitForViewers(2);

  await a.click({ x: 300, y: 200 });
  await b.waitForPixel({ x: 300, y: 200 }, RED);
  await b.page.getByRole("radio", { name: "Blue" }).click();
  await b.click({ x: 999, y: 999 });
  await a.waitForPixel({ x: 999, y: 999 }, BLUE);

  const body = '{"ops":[{"op":"incrby","type":"u4","offset":"#12","value":1}]}';
  const reply = await server.call("POST", `/v1/keys/${KEY}/bitfield`, body);
  assert.deepEqual(JSON.parse(reply), { results: [1] });
  for (const canvas of [a, b]) {
    await canvas.waitForPixel({ x: 12, y: 0 }, LIGHT_GREY);
    await canvas.waitForPixel({ x: 13, y: 0 }, WHITE);
  }

  await b.page.close();
  await a.waitForViewers(1);
});

browserTest("the page follows a key that is replaced or deleted", async ({ server, newPage }) => {
  const last = { x: 999, y: 999 };
  const canvas = await CanvasPage.open(await newPage(ONE_TO_ONE), server.url);

  await server.call("PUT", `/v1/keys/${KEY}`, new Uint8Array(2_000_000).fill(0x55));
  await canvas.waitForPixel(last, RED);
  await server.command(`BITFIELD ${KEY} SET u4 #1000000 1 SET u4 #999999 13`);
  await canvas.waitForPixel(last, BLUE);
  assert.deepEqual(await canvas.colors(), [`${BLUE}ff`, `${RED}ff`]);

  await server.call("PUT", `/v1/keys/${KEY}`, Uint8Array.of(0xa0));
  await canvas.waitForPixel({ x: 0, y: 0 }, GREEN);
  assert.deepEqual(await canvas.colors(), [`${GREEN}ff`, `${WHITE}ff`]);

  await server.call("DELETE", `/v1/keys/${KEY}`);
  await canvas.waitForPixel({ x: 0, y: 0 }, WHITE);
});

browserTest(
  "a dropped connection resumes without a new snapshot",
  async ({ t, server, newPage, allowError }) => {
    allowError(CONNECTION_ERROR);
    await storePixel(server, { x: 1, y: 1 }, 5);
    const relay = await startRelay(t, server.url);
    const canvas = await CanvasPage.open(await newPage(ONE_TO_ONE), relay.url);
    const downloads = canvas.record("GET");

    relay.cut();
    await canvas.waitForState("Reconnecting");
    await canvas.waitForText("announcer", "Connection lost");
    await canvas.page.waitForFunction(() => {
      const board = document.querySelector("canvas");
      return board && Number(getComputedStyle(board).opacity) < 0.5;
    });
    await storePixel(server, { x: 1, y: 1 }, 13);
    relay.mend();

    await canvas.waitForState("Live");
    await canvas.waitForPixel({ x: 1, y: 1 }, BLUE);
    assert.deepEqual(
      downloads.filter((url) => url.includes("/board")),
      [],
    );
  },
);

browserTest(
  "the page recovers when the server is killed and restarted",
  async ({ server, newPage, allowError }) => {
    allowError(CONNECTION_ERROR);
    const [kept, lost, later] = [100, 200, 300].map((x) => ({ x, y: 50 }));
    const canvas = await CanvasPage.open(await newPage(ONE_TO_ONE), server.url);
    await canvas.placing(() => canvas.click(kept));

    await server.kill();
    await canvas.waitForState("Reconnecting");
    await canvas.click(lost);
    await canvas.page.getByRole("alert").getByText("did not answer").waitFor();

    await server.restart();
    await storePixel(server, later, 13);
    await canvas.waitForState("Live");
    await canvas.waitForPixel(later, BLUE);
    await canvas.waitForPixel(kept, RED);
    await canvas.waitForPixel(lost, WHITE);
    assert.equal(await storedPixel(server, kept), 5);
  },
);

browserTest(
  "a pixel shows at once, and a refusal uncovers the server's latest",
  async ({ server, newPage, allowError }) => {
    allowError(/status of 507/);
    const [pixel, neighbor] = [10, 11].map((x) => ({ x, y: 10 }));
    const canvas = await CanvasPage.open(await newPage(ONE_TO_ONE), server.url);
    /** @type {Promise<import("playwright-core").Route>} */
    const held = new Promise((resolve) => canvas.page.route("**/pixels", resolve));

    await canvas.click(pixel);
    await canvas.waitForPixel(pixel, RED);
    await storePixel(server, pixel, 10);
    await storePixel(server, neighbor, 13);
    await canvas.waitForPixel(neighbor, BLUE);
    await canvas.waitForPixel(pixel, RED);

    await (await held).fulfill({ status: 507, json: { detail: "the <b>disk</b> is full" } });
    await canvas.waitForPixel(pixel, GREEN);
    await canvas.page.getByRole("alert").getByText("the <b>disk</b> is full").waitFor();
  },
);

browserTest("a socket that falls silent is replaced", async ({ server, newPage }) => {
  const page = await newPage(ONE_TO_ONE);
  await page.clock.install();
  const canvas = await CanvasPage.open(page, server.url);

  await Promise.all([page.waitForEvent("websocket"), page.clock.fastForward(40_000)]);
  await storePixel(server, { x: 1, y: 1 }, 13);
  await canvas.waitForPixel({ x: 1, y: 1 }, BLUE);
  await canvas.waitForState("Live");
});

browserTest("a change that takes over a minute to arrive gets through", async (fixture) => {
  const page = await fixture.newPage(ONE_TO_ONE);
  await page.clock.install();
  /** @type {(() => void)[] | null} */
  let delayed = null;
  let onDelay = () => {};
  await page.routeWebSocket(/watch/, (socket) => {
    socket.connectToServer().onMessage((message) => {
      if (!delayed) return socket.send(message);
      delayed.push(() => socket.send(message));
      if (typeof message !== "string") onDelay();
    });
  });
  /** Holds back the server's messages, and resolves once a change is among them. */
  const delayChange = () =>
    new Promise((resolve) => {
      delayed = [];
      onDelay = () => resolve(delayed);
    });
  const canvas = await CanvasPage.open(page, fixture.server.url);

  await Promise.all([delayChange(), storePixel(fixture.server, { x: 1, y: 1 }, 13)]);
  const [messages] = await Promise.all([delayChange(), page.clock.fastForward(40_000)]);
  await page.clock.fastForward(60_000);
  for (const send of messages) send();
  await canvas.waitForPixel({ x: 1, y: 1 }, BLUE);
});
