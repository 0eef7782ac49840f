// Calls every operation through the generated types, and prints "passed" at its end.
// Its arguments are a new server's URL, its token, and a key that needs escaping.
import assert from "node:assert/strict";
import createClient from "openapi-fetch";
import type { components, paths } from "./build/bitfield.js";

type Schemas = components["schemas"];

const [baseUrl, token, awkwardKey] = process.argv.slice(2);
const api = createClient<paths>({ baseUrl, headers: { Authorization: `Bearer ${token}` } });

/** Unlike assert.deepEqual, it makes tsc check `want` against the generated type. */
function same<T>(got: T, want: NoInfer<T>) {
  assert.deepEqual(got, want);
}

/** Returns the body of a call that must succeed. */
async function ok<T>(call: Promise<{ data?: T; error?: unknown; response: Response }>) {
  const { data, error, response } = await call;
  assert.ok(response.ok, `${response.url}: ${JSON.stringify(error)}`);
  return data as T;
}

/** Options that send a body as it is, where openapi-fetch would make JSON of it. */
function raw(type: string, body: string) {
  return { body, bodySerializer: () => body, headers: { "Content-Type": type } };
}

const command = (line: string) => raw("text/plain", line);

/** Passes a decimal string where the types want a number, which JavaScript would round. */
const exact = (decimal: string) => decimal as unknown as number;

async function keys() {
  const key = awkwardKey;
  const params = { path: { key } };
  const bytes = "application/octet-stream";
  await ok(api.PUT("/v1/keys/{key}", { params, ...raw(bytes, "foo") }));
  const patch = { params: { ...params, query: { offset: 3 } }, ...raw(bytes, "bar") };
  same(await ok(api.PATCH("/v1/keys/{key}", patch)), { length: 6 });
  same(await ok(api.GET("/v1/keys/{key}", { params, parseAs: "text" })), "foobar");
  same((await api.HEAD("/v1/keys/{key}", { params })).response.headers.get("Content-Length"), "6");
  same(await ok(api.GET("/v1/keys", { params: { query: { prefix: key } } })), { keys: [key] });
  const { result } = await ok(api.POST("/v1/command", command(`GET "${key}"`)));
  same(result, { base64: btoa("foobar") });

  await ok(api.PUT("/v1/keys/{key}/expiry", { params, body: { ttl_ms: 3_600_000 } }));
  assert.ok((await ok(api.GET("/v1/keys/{key}/info", { params }))).ttl_ms);
  await ok(api.DELETE("/v1/keys/{key}/expiry", { params }));
  same((await ok(api.GET("/v1/keys/{key}/info", { params }))).ttl_ms, undefined);
  await ok(api.DELETE("/v1/keys/{key}", { params }));
  same((await api.GET("/v1/keys/{key}/info", { params })).error?.code, "key_not_found");
}

async function fields() {
  const key = `${awkwardKey}:fields`;
  const params = { path: { key } };
  const [low, high] = [String(-(2n ** 63n)), String(2n ** 63n - 1n)];
  const ops: Schemas["Op"][] = [
    { op: "set", type: "i64", offset: "#0", value: exact(low) },
    { op: "incrby", type: "i64", offset: "#1", value: exact(high) },
    { op: "overflow", overflow: "fail" },
    { op: "incrby", type: "i64", offset: "#1", value: 1 },
    { op: "incrby", type: "i64", offset: "#0", value: 0 },
  ];
  const written = await ok(api.POST("/v1/keys/{key}/bitfield", { params, body: { ops } }));
  same(written.results_text, ["0", high, null, low]);
  same([written.results[0], written.results[2]], [0, null]);

  const check: Schemas["BitfieldRequest"] = {
    ops: [{ op: "check", type: "i64", offset: "#1", is: "eq", value: exact(high) }],
  };
  const read = await ok(api.POST("/v1/keys/{key}/bitfield_ro", { params, body: check }));
  same(read.results_text, [high]);
  const wide = { params: { ...params, query: { type: "i64" } } };
  same((await ok(api.GET("/v1/keys/{key}/fields", wide))).values_text, [low, high]);
  const stats = await ok(api.GET("/v1/keys/{key}/stats", wide));
  same([stats.sum, stats.min_text, stats.max_text], ["-1", low, high]);
  const line = `BITFIELD "${key}" GET u1 1 OVERFLOW FAIL INCRBY i64 #1 1`;
  same(await ok(api.POST("/v1/command", command(line))), { result: [0, null] });

  const steps: Schemas["Step"][] = [
    { key, ...check },
    { key: "counter", ops: [{ op: "incrby", type: "u8", offset: "0", value: 5 }] },
  ];
  const once = { header: { "Idempotency-Key": "batch-1" } };
  for (const replayed of [null, "true"]) {
    const { data, response } = await api.POST("/v1/batch", { params: once, body: { steps } });
    same(data?.steps[0].results_text, [high]);
    same(data?.steps[1], { results: [5] });
    same(response.headers.get("Idempotency-Replayed"), replayed);
  }
  const reused = await api.POST("/v1/batch", { params: once, body: { steps: steps.slice(1) } });
  same(reused.error?.code, "idempotency_key_reused");
}

async function errors() {
  const params = { path: { key: "missing" } };
  const run = (op: Schemas["Op"]) =>
    api.POST("/v1/keys/{key}/bitfield", { params, body: { ops: [op] } });
  const bad = await run({ op: "get", type: "u64", offset: "0" });
  same(bad.data, undefined);
  same(bad.error?.code, "invalid_type");
  same(bad.error?.pointer, "/ops/0/type");

  const failed = await run({ op: "check", type: "u8", offset: "0", is: "gt", value: 0 });
  same(failed.error?.code, "check_failed");
  same(failed.error?.value_text, "0");

  // @ts-expect-error The types refuse what the server refuses.
  same((await run({ op: "decrby" })).error?.code, "invalid_op");
}

async function bits() {
  const path = { key: `${awkwardKey}:bits` };
  const withQuery = <const Q>(query: Q) => ({ params: { path, query } });
  const at = (offset: number) => ({ params: { path: { ...path, offset } } });
  const body = { bit: 1, positions: [20], ranges: [{ start: 0, end: 2 }] };
  same(await ok(api.POST("/v1/keys/{key}/positions", { params: { path }, body })), { changed: 4 });
  const clear = { ...at(1), body: { bit: 0 } };
  same(await ok(api.PUT("/v1/keys/{key}/bits/{offset}", clear)), { previous: 1 });
  same(await ok(api.GET("/v1/keys/{key}/bits/{offset}", at(20))), { bit: 1 });
  same(await ok(api.GET("/v1/keys/{key}/bitpos", withQuery({ bit: 0 }))), { position: 1 });
  const span = withQuery({ start: 2, end: -1, unit: "bit" });
  same(await ok(api.GET("/v1/keys/{key}/bitcount", span)), { count: 2 });

  const page = await ok(api.GET("/v1/keys/{key}/positions", withQuery({ limit: 2 })));
  same(page.positions, [0, 2]);
  const rest = withQuery({ start: page.next });
  same(await ok(api.GET("/v1/keys/{key}/positions", rest)), { positions: [20] });

  const inverse = { key: "inverse" };
  const combined = api.POST("/v1/keys/{key}/bitop", {
    params: { path: inverse },
    body: { op: "not", keys: [path.key] },
  });
  same(await ok(combined), { length: 3 });
  const expr: Schemas["Expr"] = { op: "and", args: [path, { op: "not", args: [inverse] }] };
  const found = await ok(api.POST("/v1/query", { body: { expr, limit: 10 } }));
  same(found, { count: 3, positions: [0, 2, 20] });
}

async function wide() {
  const path = { key: `${awkwardKey}:wide` };
  const params = { path };
  const withQuery = <const Q>(query: Q) => ({ params: { path, query } });
  const [before, last] = [String(2n ** 63n - 2n), String(2n ** 63n - 1n)];
  const set = { params: { path: { ...path, offset: exact(last) } }, body: { bit: 1 } };
  same(await ok(api.PUT("/v1/keys/{key}/bits/{offset}", set)), { previous: 0 });
  const claim = { params, body: { start: exact(before), ttl_ms: 3_600_000 } };
  same((await ok(api.POST("/v1/keys/{key}/claim", claim))).positions_text, [before]);
  same((await api.POST("/v1/keys/{key}/claim", claim)).error?.code, "too_few_bits");
  same(await ok(api.POST("/v1/keys/{key}/claim", { params })), { positions: [0] });

  const reverse = withQuery({ bit: 1, reverse: true });
  same((await ok(api.GET("/v1/keys/{key}/bitpos", reverse))).position_text, last);
  const page = await ok(api.GET("/v1/keys/{key}/positions", withQuery({ skip: 1, limit: 1 })));
  same([page.positions_text, page.next_text], [[before], last]);
  const rest = withQuery({ start: exact(last) });
  same((await ok(api.GET("/v1/keys/{key}/positions", rest))).positions_text, [last]);
  const info = await ok(api.GET("/v1/keys/{key}/info", { params }));
  same(info.length_text, String(2n ** 60n));
  assert.ok(info.ttl_ms);
  const found = await ok(api.POST("/v1/command", command(`BITPOS "${path.key}" 1 -1`)));
  same(found.result_text, before);
}

async function ids() {
  const path = { key: `${awkwardKey}:ids` };
  const last = String(2n ** 63n - 1n);
  const file = (text: string) => raw("application/octet-stream", text);
  const lines = { params: { path }, ...file(`${last}\n5\n`) };
  same(await ok(api.PUT("/v1/keys/{key}/ids", lines)), { count: 2 });
  const csv = { params: { path, query: { column: "user" } }, ...file("age,user\n30,7\n") };
  same(await ok(api.POST("/v1/keys/{key}/ids", csv)), { count: 3 });
  const exported = api.GET("/v1/keys/{key}/ids", { params: { path }, parseAs: "text" });
  same(await ok(exported), `5\n7\n${last}\n`);
}

async function canvases() {
  const path = { name: "demo" };
  const params = { path };
  const download = { params, parseAs: "arrayBuffer" } as const;
  const settings = { width: 4, height: 2, palette: ["#FFFFFF", "#000000"], cooldown_ms: 3_600_000 };
  const made = await ok(api.PUT("/v1/canvases/{name}", { params, body: settings }));
  same(made.type, "u1");
  same(await ok(api.GET("/v1/canvases/{name}", { params })), made);
  same((await ok(api.GET("/v1/canvases"))).canvases[0], made);
  const blank = await ok(api.GET("/v1/canvases/{name}/image.png", download));

  const place = () =>
    api.POST("/v1/canvases/{name}/pixels", { params, body: { x: 1, y: 0, color: 1, name: "é" } });
  const pixel = () =>
    ok(
      api.GET("/v1/canvases/{name}/pixels/{x}/{y}", { params: { path: { ...path, x: 1, y: 0 } } }),
    );
  same(await ok(place()), { cooldown_ms: 3_600_000 });
  assert.ok((await place()).error?.retry_after_ms);
  same((await pixel()).placed?.name, "é");
  assert.ok((await ok(api.GET("/v1/canvases/{name}/history", { params }))).last);
  same((await ok(api.GET("/v1/canvases/{name}/heatmap", download))).byteLength, 8);
  same((await ok(api.GET("/v1/canvases/{name}/board", download))).byteLength, 1);

  const area = { x: 0, y: 1, width: 3, height: 1 };
  await ok(api.POST("/v1/canvases/{name}/fill", { params, body: { ...area, color: 1 } }));
  const undo = { params, body: { time: 0, area } };
  same(await ok(api.POST("/v1/canvases/{name}/rollback", undo)), { changed: 3 });
  const image = { params, ...raw("image/png", ""), bodySerializer: () => blank };
  await ok(api.PUT("/v1/canvases/{name}/image.png", image));
  same((await pixel()).color, 0);
  const freeze = { params, body: { frozen: true } };
  same((await ok(api.PUT("/v1/canvases/{name}/frozen", freeze))).frozen, true);

  const { id, role } = await ok(api.GET("/v1/canvases/{name}/visitor", { params }));
  same(role, "admin");
  const ban = { params: { path: { ...path, id } } };
  await ok(api.PUT("/v1/canvases/{name}/bans/{id}", ban));
  same(await ok(api.GET("/v1/canvases/{name}/bans", { params })), { bans: [{ id }] });
  await ok(api.DELETE("/v1/canvases/{name}/bans/{id}", ban));
  same(await ok(api.GET("/v1/canvases/{name}/bans", { params })), { bans: [] });
  await ok(api.DELETE("/v1/canvases/{name}", { params }));
  same((await api.GET("/v1/canvases/{name}", { params })).error?.code, "canvas_not_found");
}

async function server() {
  const stranger = createClient<paths>({ baseUrl });
  same(await ok(stranger.GET("/healthz")), { status: "ok" });
  same(await ok(stranger.GET("/readyz")), { status: "ok" });
  same((await stranger.GET("/metrics")).error?.code, "unauthorized");
  assert.match(await ok(api.GET("/metrics", { parseAs: "text" })), /bitfield_keys/);
  assert.ok((await ok(api.GET("/v1/backup", { parseAs: "arrayBuffer" }))).byteLength > 0);
}

for (const scenario of [keys, fields, errors, bits, wide, ids, canvases, server]) await scenario();
console.log("passed");
