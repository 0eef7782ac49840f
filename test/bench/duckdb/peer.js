// Runs each line of standard input as SQL on a DuckDB in memory. It answers each with one line of
// JSON, which has the rows as strings and the milliseconds that the statement took.
import { createInterface } from "node:readline";
import { DuckDBInstance } from "@duckdb/node-api";

const connection = await (await DuckDBInstance.create(":memory:")).connect();
for await (const sql of createInterface({ input: process.stdin })) {
  const start = performance.now();
  const result = await connection.runAndReadAll(sql);
  const ms = performance.now() - start;
  console.log(JSON.stringify({ ms, rows: result.getRows().map((row) => row.map(String)) }));
}
