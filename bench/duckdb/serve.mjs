// Runs each line of standard input, {"sql": …, "read": …}, in an in-memory DuckDB, and answers with
// a line. The time ends when DuckDB has its result, before any of it is converted or written.
// Usage: node serve.mjs FOLDER-WITH-NODE_MODULES THREADS

import { createRequire } from "node:module";
import { createInterface } from "node:readline";

const [folder, threads] = process.argv.slice(2);
const { DuckDBInstance } = createRequire(`${folder}/`)("@duckdb/node-api");
const settings = { threads, autoinstall_known_extensions: "false" };
const connection = await (await DuckDBInstance.create(":memory:", settings)).connect();

for await (const line of createInterface({ input: process.stdin })) {
  const { sql, read } = JSON.parse(line);
  try {
    const start = performance.now();
    const result = await connection.run(sql);
    const milliseconds = performance.now() - start;
    const rows = read ? (await result.getRows()).map((row) => row.map(String)) : [];
    console.log(JSON.stringify({ milliseconds, rows }));
  } catch (error) {
    console.log(JSON.stringify({ error: error.message }));
  }
}
