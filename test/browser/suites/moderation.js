import assert from "node:assert/strict";
import { browserTest } from "../harness/browser.js";
import { BLUE, CanvasPage, RED, smallCanvas, WHITE, WIDE } from "../harness/canvas.js";
import { Server } from "../harness/server.js";

browserTest(
  "with a token set, visitors place and a signed-in moderator moderates",
  async ({ t, newPage, allowError }) => {
    allowError(/status of 40[13]/);
    const server = await Server.start("--token=full-secret");
    t.after(() => server.close());
    const url = await smallCanvas(server);
    const [spot, corner] = [
      { x: 2, y: 2 },
      { x: 12, y: 9 },
    ];
    const guest = await CanvasPage.open(await newPage(WIDE), url);
    await guest.placing(() => guest.click(spot));

    const admin = await CanvasPage.open(await newPage(WIDE), url);
    const { page } = admin;
    const confirm = (/** @type {string} */ name) =>
      page.getByRole("dialog").getByRole("button", { name }).click();
    await admin.press("Your name");
    await page.getByText("Moderator sign-in").click();
    await page.getByLabel("Token").fill("wrong");
    await admin.press("Sign in");
    await admin.waitForText("sign-in-error", "not the server's full token");
    assert.equal(await page.locator("#open-moderation").isVisible(), false);
    await page.getByLabel("Token").fill("full-secret");
    await admin.press("Sign in");
    await page.getByRole("heading", { name: "Moderate" }).waitFor();
    const stored = () => page.evaluate(() => [sessionStorage, localStorage].map(Object.values));
    assert.deepEqual(await stored(), [["full-secret"], []]);

    await admin.press("Inspect a pixel");
    await admin.click(spot);
    await admin.press("Moderate visitor");
    await admin.press("Ban");
    await confirm("Ban");
    await admin.waitForText("toast", "Banned v");
    await guest.click(corner);
    await guest.waitForText("gate", "You are banned");
    await guest.waitForPixel(corner, WHITE);
    await admin.press("Roll back pixels");
    await confirm("Roll back");
    await guest.waitForPixel(spot, WHITE);
    await page.getByRole("button", { name: "Unban" }).click();
    await admin.waitForText("toast", "Unbanned");
    await guest.placing(() => guest.click(spot));
    await admin.waitForPixel(spot, RED);

    const writes = admin.record("POST");
    await page.getByRole("radio", { name: "Blue" }).click();
    await admin.press("Pick corners");
    await admin.click(corner);
    await admin.click({ x: 10, y: 8 });
    await admin.press("Fill with colour");
    await confirm("Cancel");
    await admin.press("Fill with colour");
    await admin.waitForText("confirm-question", "the 3 × 2 area at 10, 8 with Blue");
    await confirm("Fill");
    await guest.waitForPixel(corner, BLUE);
    assert.equal(writes.length, 1);
    await admin.press("Roll back area");
    await confirm("Roll back");
    await admin.waitForText("toast", "Rolled back 6 pixels");
    await guest.waitForPixel(corner, WHITE);
    await guest.waitForPixel(spot, RED);

    // The field itself refuses a time that the server would take for seconds.
    const sent = writes.length;
    await page.getByLabel("Rollbacks go back to").fill("1970-01-21T12:00");
    await admin.press("Roll back area");
    await page.locator("#moderate-time:out-of-range:focus").waitFor();
    assert.equal(writes.length, sent);

    await admin.press("Freeze");
    await confirm("Freeze");
    await guest.waitForText("gate", "Canvas frozen");
    await admin.press("Unfreeze");
    await guest.page.locator("#gate").waitFor({ state: "hidden" });

    await admin.press("Your name");
    await admin.press("Sign out as moderator");
    await page.locator("#open-moderation").waitFor({ state: "hidden" });
    assert.deepEqual(await stored(), [[], []]);
  },
);
