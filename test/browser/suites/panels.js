import assert from "node:assert/strict";
import { readFile } from "node:fs/promises";
import { browserTest } from "../harness/browser.js";
import { BLUE, CanvasPage, RED, smallCanvas, WHITE, WIDE } from "../harness/canvas.js";

/** @import { Server } from "../harness/server.js" */

/** @param {Server} server */
async function png(server) {
  const reply = await fetch(`${server.url}/v1/canvases/small/image.png`);
  return Buffer.from(await reply.arrayBuffer());
}

browserTest(
  "the inspector shows a name full of markup as text, and a command that works",
  async ({ server, newPage }) => {
    const name = `<img src=x onerror="f()">&amp;'`;
    const pixel = { x: 3, y: 2 };
    const url = await smallCanvas(server);
    const author = await CanvasPage.open(await newPage(WIDE), url);
    await author.press("Your name");
    await author.page.getByLabel("Display name").fill(name);
    await author.placing(() => author.click(pixel));

    const permissions = ["clipboard-read", "clipboard-write"];
    const reader = await CanvasPage.open(await newPage({ ...WIDE, permissions }), url);
    await reader.press("Inspect a pixel");
    await reader.click(pixel);
    await reader.waitForText("pixel-author", name);
    assert.equal(await reader.page.locator("#inspector img").count(), 0);
    await reader.waitForText("pixel-op", "BITFIELD canvas:small SET u4 #43 5");
    await reader.press("Copy as curl");
    await reader.waitForText("toast", "Copied");
    const command = await reader.page.evaluate(() => navigator.clipboard.readText());

    await server.command("BITFIELD canvas:small SET u4 #43 13");
    await reader.waitForText("pixel-author", "a write to the key");
    const [, target, body] = command.match(/^curl (\S+) -d '(.+)'$/) ?? assert.fail(command);
    await server.call("POST", target.replace(server.url, ""), body);
    await reader.waitForPixel(pixel, RED);
  },
);

browserTest("the timelapse shows the past, and only as the past", async ({ server, newPage }) => {
  const [early, late, meanwhile] = [0, 1, 2].map((x) => ({ x, y: 0 }));
  const canvas = await CanvasPage.open(await newPage(WIDE), await smallCanvas(server));
  await canvas.placing(() => canvas.click(early));
  await canvas.placing(() => canvas.click(late));
  const writes = canvas.record("POST");

  await canvas.press("Timelapse");
  await canvas.page.getByText("Past", { exact: true }).waitFor();
  assert.equal(await canvas.page.locator("#connection").isVisible(), false);
  const slider = canvas.page.getByRole("slider", { name: "Moment" });
  await slider.fill("0");
  await canvas.waitForPixel(early, WHITE);
  await server.command("BITFIELD canvas:small SET u4 #2 13");
  await slider.fill("115");
  await canvas.waitForPixel(early, RED);
  await canvas.waitForPixel(late, WHITE);
  await canvas.press("Play");
  await canvas.waitForPixel(late, RED);
  await canvas.click(meanwhile);
  await canvas.waitForText("toast", "This is the past");
  await canvas.waitForPixel(meanwhile, WHITE);

  await canvas.press("Back to live");
  await canvas.waitForState("Live");
  await canvas.waitForPixel(meanwhile, BLUE);
  assert.deepEqual(writes, []);
});

browserTest("a template lies over the board, and moves", async ({ server, newPage }) => {
  const url = await smallCanvas(server);
  await server.command("BITFIELD canvas:small SET u4 #0 13");
  const buffer = await png(server);
  await server.command("DEL canvas:small");
  const canvas = await CanvasPage.open(await newPage(WIDE), url);
  const writes = canvas.record("POST");
  const chooser = canvas.page.locator("#template-file");

  await chooser.setInputFiles({ name: "a.png", mimeType: "image/png", buffer: Buffer.from("no") });
  await canvas.waitForText("toast", "a.png is not a picture");
  await chooser.setInputFiles({ name: "b.png", mimeType: "image/png", buffer });
  await canvas.page.getByLabel("Opacity").fill("100");
  await canvas.press("Move");
  await canvas.click({ x: 4, y: 6 });
  await canvas.waitForPixel({ x: 4, y: 6 }, BLUE);
  await canvas.page.getByLabel("Opacity").fill("50");
  // The colour is half blue and half white. The pattern allows for either way of
  // rounding.
  assert.match((await canvas.colors()).join(), /#(7f|80){2}f[45]ff/);
  await canvas.press("Remove");
  assert.deepEqual(await canvas.colors(), [`${WHITE}ff`]);
  assert.deepEqual(writes, []);
});

browserTest("the grid, the heatmap and the PNG show the board", async ({ server, newPage }) => {
  const canvas = await CanvasPage.open(await newPage(WIDE), await smallCanvas(server));
  const { page } = canvas;
  await canvas.press("Layers");
  await page.getByRole("checkbox", { name: "Grid" }).check();
  assert.equal((await canvas.colors()).length, 2);
  await page.getByRole("checkbox", { name: "Grid" }).uncheck();

  await canvas.placing(() => canvas.click({ x: 9, y: 9 }));
  await page.getByRole("checkbox", { name: "Heatmap" }).check();
  await canvas.waitForPixel({ x: 9, y: 9 }, "#ffdf66");
  assert.ok(!(await canvas.colors()).includes(`${WHITE}ff`));
  await page.getByRole("checkbox", { name: "Heatmap" }).uncheck();
  await canvas.waitForPixel({ x: 9, y: 9 }, RED);

  const [download] = await Promise.all([
    page.waitForEvent("download"),
    page.getByRole("link", { name: "Download PNG" }).click(),
  ]);
  assert.equal(download.suggestedFilename(), "small.png");
  assert.deepEqual(await readFile(await download.path()), await png(server));
});
