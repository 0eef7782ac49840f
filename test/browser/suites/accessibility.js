import { audit } from "../harness/audit.js";
import { browserTest } from "../harness/browser.js";
import { CanvasPage, smallCanvas, WIDE } from "../harness/canvas.js";

for (const colorScheme of /** @type {const} */ (["light", "dark"])) {
  browserTest(
    `axe-core finds nothing serious in any ${colorScheme} panel`,
    async ({ server, newPage, allowError }) => {
      allowError(/status of 404/);
      const url = await smallCanvas(server, { cooldown_ms: 600_000 });
      await server.call("PUT", "/v1/canvases/small/bans/v0123456789abcdef");
      const page = await newPage({ ...WIDE, colorScheme, reducedMotion: "reduce" });
      const canvas = await CanvasPage.open(page, url);
      await canvas.placing(() => canvas.click({ x: 1, y: 1 }));
      await canvas.waitForText("gate", "Next pixel");
      await audit(page, "board");

      await page.keyboard.press("h");
      await page.keyboard.press("i");
      await canvas.waitForText("pixel-author", "Anonymous");
      await audit(page, "inspector");
      const picture = await page.request.get(`${server.url}/v1/canvases/small/image.png`);
      const file = { name: "a.png", mimeType: "image/png", buffer: await picture.body() };
      await page.locator("#template-file").setInputFiles(file);
      await canvas.waitForText("template-name", "a.png");
      await audit(page, "layers");

      for (const [button, content] of [
        ["#switch", "#switcher a >> nth=0"],
        ["#open-timelapse", ".past"],
        ["#open-profile", "#display-name"],
        ["#open-help", "#keys"],
        ["#open-moderation", "#bans li"],
        ["#freeze", "#confirm"],
      ]) {
        await page.click(button);
        await page.locator(content).waitFor();
        await audit(page, button);
      }

      // Without a token everyone is a moderator, so the page hides the sign-in. The
      // test shows it.
      await canvas.press("Cancel");
      await canvas.press("Your name");
      await page.locator("#moderator").evaluate((details) => {
        Object.assign(details, { hidden: false, open: true });
      });
      await audit(page, "sign-in");

      await page.goto(`${server.url}/c/absent`);
      await page.getByRole("link", { name: "main" }).waitFor();
      await audit(page, "missing");
    },
  );
}
