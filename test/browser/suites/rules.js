import assert from "node:assert/strict";
import { formatWait } from "../../../static/lib/time.js";
import { browserTest } from "../harness/browser.js";
import { BLUE, CanvasPage, RED, smallCanvas, WHITE, WIDE } from "../harness/canvas.js";

browserTest(
  "a refused pixel reverts, and the countdown ignores the device's date",
  async ({ server, newPage, allowError }) => {
    allowError(/status of 429/);
    const url = await smallCanvas(server, { cooldown_ms: 600_000 });
    const page = await newPage(WIDE);
    await page.clock.setFixedTime(new Date("1999-01-01"));
    const standing = page.waitForResponse("**/visitor");
    const canvas = await CanvasPage.open(page, url);
    await (await standing).finished();

    // The same visitor places from another tab, which this one knows nothing of.
    const data = { x: 1, y: 1, color: 13 };
    await page.request.post(`${server.url}/v1/canvases/small/pixels`, { data });
    await canvas.waitForPixel(data, BLUE);
    /** @type {Promise<import("playwright-core").Route>} */
    const held = new Promise((resolve) => page.route("**/pixels", resolve));
    await canvas.click(data);
    await canvas.waitForPixel(data, RED);
    await (await held).continue();
    await canvas.waitForPixel(data, BLUE);
    await canvas.waitForText("toast", "Not yet");

    const countdown = /Next pixel in (10:00|9:\d\d)/;
    await canvas.waitForText("gate", countdown);
    await page.reload();
    await canvas.waitForText("gate", countdown);
    assert.deepEqual([1, 1000, 1001, 3_599_001].map(formatWait), [
      "0:01",
      "0:01",
      "0:02",
      "1:00:00",
    ]);
  },
);

browserTest("a visitor can place again when the countdown ends", async ({ server, newPage }) => {
  const url = await smallCanvas(server, { cooldown_ms: 1500 });
  const canvas = await CanvasPage.open(await newPage(WIDE), url);
  await canvas.click({ x: 0, y: 0 });
  await canvas.waitForText("gate", "Next pixel in");
  await canvas.page.locator("#gate").waitFor({ state: "hidden" });
  await canvas.placing(() => canvas.click({ x: 1, y: 0 }));
  assert.deepEqual(await server.command("BITFIELD canvas:small GET u8 0"), [0x55]);
});

browserTest("an open page follows a freeze and growth", async ({ server, newPage }) => {
  const url = await smallCanvas(server, { palette: [WHITE, BLUE, RED] });
  await server.command("BITFIELD canvas:small SET u2 #0 3");
  const canvas = await CanvasPage.open(await newPage(WIDE), url);
  await canvas.waitForPixel({ x: 0, y: 0 }, "#ff00ff");
  await canvas.placing(() => canvas.click({ x: 19, y: 7 }));

  const downloads = canvas.record("GET");
  await server.call("PUT", "/v1/canvases/small/frozen", '{"frozen":true}');
  await canvas.waitForText("gate", "Canvas frozen");
  await canvas.click({ x: 5, y: 5 });
  await canvas.waitForText("toast", "frozen");
  assert.ok(!downloads.some((url) => url.includes("/board")));
  await server.call("PUT", "/v1/canvases/small/frozen", '{"frozen":false}');

  const greys = Array.from(
    { length: 253 },
    (_, n) => `#${n.toString(16).padStart(2, "0").repeat(3)}`,
  );
  await server.configure("small", { width: 33, height: 25, palette: [WHITE, BLUE, RED, ...greys] });
  await canvas.waitForText("toast", "33 × 25");
  await canvas.drawn();
  await canvas.waitForPixel({ x: 19, y: 7 }, RED);
  await canvas.page.getByRole("radio", { name: "#fcfcfc" }).click();
  await canvas.placing(() => canvas.click({ x: 32, y: 24 }));
  assert.deepEqual(await server.command("BITFIELD canvas:small GET u8 #824"), [255]);
  assert.deepEqual(await canvas.colors(), ["#000000ff", `${RED}ff`, "#fcfcfcff", `${WHITE}ff`]);
});

browserTest("a board laid out for newer settings is not misread", async ({ server, newPage }) => {
  const url = await smallCanvas(server);
  await server.command("BITFIELD canvas:small SET u4 #219 13");
  const page = await newPage(WIDE);
  // The socket stays silent, so only the board's header can tell the page that the
  // canvas grew.
  await page.routeWebSocket(/watch/, () => {});
  await page.route(
    "**/board",
    async (route) => {
      await server.configure("small", { width: 30 });
      await route.continue();
    },
    { times: 1 },
  );
  await page.goto(url);
  await page.getByLabel("Pixel canvas, 30 by 20").waitFor();
  await new CanvasPage(page).waitForPixel({ x: 19, y: 10 }, BLUE);
});

browserTest("the largest canvas is live to its last pixel", async ({ server, newPage }) => {
  const url = await smallCanvas(server, { width: 4096, height: 4096 });
  const canvas = await CanvasPage.open(await newPage(WIDE), `${url}#x=4095&y=4095&zoom=16`);
  await server.command(`BITFIELD canvas:small SET u4 #${4096 * 4096 - 1} 13`);
  await canvas.page.keyboard.press("ArrowRight");
  await canvas.waitForText("cursor-detail", "Blue");
  assert.deepEqual(await canvas.cursor(), { x: 4095, y: 4095 });
  assert.deepEqual(await canvas.colors(), [`${BLUE}ff`, `${WHITE}ff`]);
});

browserTest(
  "an unknown canvas offers the others, and opens once it exists",
  async ({ server, newPage, allowError }) => {
    allowError(/status of 404/);
    const page = await newPage(WIDE);
    await page.goto(`${server.url}/c/small`);
    await page.getByRole("heading", { name: "There is no canvas called small" }).waitFor();
    await page.getByRole("link", { name: "main" }).waitFor();

    await smallCanvas(server);
    await page.getByRole("button", { name: "Switch canvas" }).click();
    await page.getByRole("link", { name: "main" }).click();
    await page.getByLabel("Pixel canvas, 1000 by 1000").waitFor();
  },
);
