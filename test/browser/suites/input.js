import assert from "node:assert/strict";
import { browserTest } from "../harness/browser.js";
import { BLUE, CanvasPage, KEY, ONE_TO_ONE, RED, storedPixel, WHITE } from "../harness/canvas.js";

browserTest("a drag pans and never places", async ({ server, newPage }) => {
  const canvas = await CanvasPage.open(await newPage(ONE_TO_ONE), server.url);
  const { mouse } = canvas.page;
  const writes = canvas.record("POST");
  const before = await canvas.outline();

  await mouse.move(500, 500);
  await mouse.down();
  await mouse.move(530, 480, { steps: 3 });
  await mouse.up();
  assert.deepEqual(await canvas.outline(), { ...before, x: before.x + 30, y: before.y - 20 });

  await mouse.down();
  await mouse.move(600, 600);
  await mouse.move(530, 480);
  await mouse.up();

  // A real click comes last, so a stray write would have been seen by the time it is answered.
  await canvas.placing(() => canvas.click({ x: 7, y: 7 }));
  assert.equal(writes.length, 1);
  assert.equal(await storedPixel(server, { x: 7, y: 7 }), 5);
});

for (const deviceScaleFactor of [1, 1.5, 2]) {
  browserTest(
    `clicks land under the pointer and stay crisp at pixel ratio ${deviceScaleFactor}`,
    async ({ server, newPage }) => {
      const page = await newPage({ viewport: { width: 800, height: 600 }, deviceScaleFactor });
      const canvas = await CanvasPage.open(page, server.url);
      await page.mouse.move(400, 280);
      await page.mouse.wheel(0, -280);

      for (const point of [
        { x: 334, y: 218 },
        { x: 472, y: 306 },
        { x: 250, y: 390 },
      ]) {
        // Each round zooms in nearly four times, to a zoom that is not a whole
        // number.
        await page.mouse.wheel(0, -270);
        await page.mouse.wheel(0, -260);
        await canvas.drawn();
        await canvas.placing(() => page.mouse.click(point.x, point.y));
        const pixel = await canvas.cursor();
        assert.equal(await storedPixel(server, pixel), 5);
        await canvas.waitForColorAt(point, RED);

        // Only the server's own bytes can turn it blue, wherever the overlay was drawn.
        await server.command(`BITFIELD ${KEY} SET u4 #${pixel.y * 1000 + pixel.x} 13`);
        await canvas.waitForColorAt(point, BLUE);
        assert.deepEqual(await canvas.colors(), [`${BLUE}ff`, `${WHITE}ff`]);
      }
    },
  );
}

browserTest(
  "the keyboard alone moves, zooms, picks a colour and places",
  async ({ server, newPage }) => {
    const canvas = await CanvasPage.open(await newPage(ONE_TO_ONE), server.url);
    const { keyboard } = canvas.page;
    for (const key of ["Tab", "Shift+ArrowRight", "ArrowUp", "+", "+", "c", "]"]) {
      await keyboard.press(key);
    }
    assert.deepEqual(await canvas.cursor(), { x: 510, y: 499 });
    assert.equal(await canvas.page.locator("#zoom-level").innerText(), "4×");
    await keyboard.press("ArrowLeft");
    await keyboard.press("ArrowRight");
    await canvas.waitForText("announcer", "510, 499, White");

    await canvas.placing(() => keyboard.press("Enter"));
    assert.equal(await storedPixel(server, { x: 510, y: 499 }), 13);
    await canvas.waitForText("announcer", "Placed Blue at 510, 499.");
    await keyboard.press("i");
    await canvas.waitForText("announcer", "510, 499, Blue. Anonymous");
    await keyboard.press("Escape");
    await keyboard.press("Home");
    await canvas.waitForPixel({ x: 510, y: 499 }, BLUE);
  },
);

browserTest(
  "on a phone a pinch zooms, a tap selects, and a button places",
  async ({ server, newPage }) => {
    const viewport = { width: 390, height: 780 };
    const page = await newPage({ viewport, deviceScaleFactor: 2, isMobile: true, hasTouch: true });
    const canvas = await CanvasPage.open(page, server.url);
    const writes = canvas.record("POST");
    const before = await canvas.outline();

    const devtools = await page.context().newCDPSession(page);
    const fingers = (/** @type {number} */ gap) =>
      [-gap, gap].map((dx, id) => ({ x: 195 + dx, y: 340, id }));
    await devtools.send("Input.dispatchTouchEvent", {
      type: "touchStart",
      touchPoints: fingers(100),
    });
    await devtools.send("Input.dispatchTouchEvent", {
      type: "touchMove",
      touchPoints: fingers(75),
    });
    await devtools.send("Input.dispatchTouchEvent", { type: "touchEnd", touchPoints: [] });
    const after = await canvas.outline();
    assert.ok(
      Math.abs(after.width - before.width * 0.75) <= 1,
      `${before.width} to ${after.width}`,
    );

    await page.touchscreen.tap(180, 300);
    const first = await canvas.cursor();
    // The tap has zoomed in on its pixel, so that a second tap can correct the choice.
    const box = await page.locator("#reticle").boundingBox();
    assert.ok(box && box.width >= 12);
    await page.touchscreen.tap(box.x + 3.5 * box.width, box.y + 0.5 * box.height);
    const second = await canvas.cursor();
    assert.deepEqual(second, { x: first.x + 3, y: first.y });

    await canvas.placing(() => page.getByRole("button", { name: "Place pixel" }).tap());
    assert.equal(writes.length, 1);
    assert.equal(await storedPixel(server, first), 0);
    assert.equal(await storedPixel(server, second), 5);
  },
);

browserTest("the address holds the view", async ({ server, newPage }) => {
  const canvas = await CanvasPage.open(await newPage(), `${server.url}/#x=120&y=340&zoom=8`);
  await canvas.waitForText("zoom-level", "8×");
  await canvas.page.keyboard.press("Tab");
  assert.deepEqual(await canvas.cursor(), { x: 120, y: 340 });
  await canvas.press("Zoom in");
  await canvas.page.waitForURL(/#x=120&y=340&zoom=16$/);
  await canvas.press("Show the whole canvas");
  await canvas.page.waitForURL(`${server.url}/`);
});
