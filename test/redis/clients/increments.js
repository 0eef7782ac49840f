// Sends one pipeline that increments 1,000 counters, and prints "passed" or "failed".
// Run by ../resend_test.go.
import { Redis } from "ioredis";
import { createClient } from "redis";

const [library, url] = process.argv.slice(2);
const commands = Array.from({ length: 1000 }, (_, i) => [library, "INCRBY", "u8", `#${i}`, "1"]);

async function withIORedis(options) {
  const client = new Redis(url, options).on("error", () => {});
  const replies = await client.pipeline(commands.map((args) => ["bitfield", ...args])).exec();
  client.disconnect();
  return replies.every(([error]) => !error);
}

async function withNodeRedis() {
  const client = await createClient({ url })
    .on("error", () => {})
    .connect();
  const pipeline = client.multi();
  for (const args of commands) pipeline.addCommand(["BITFIELD", ...args]);
  const passed = await pipeline.execAsPipeline().then(
    () => true,
    () => false,
  );
  client.destroy();
  return passed;
}

const send = {
  ioredis: () => withIORedis({}),
  "ioredis-once": () => withIORedis({ autoResendUnfulfilledCommands: false }),
  "node-redis": withNodeRedis,
};
console.log((await send[library]()) ? "passed" : "failed");
process.exit(0); // a client may be in the middle of reconnecting
