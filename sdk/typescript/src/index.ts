export { Client } from "./client.js";
export type { Copy } from "./copy.js";
export { BitfieldError } from "./error.js";
export type { Key } from "./key.js";
export type * from "./types.js";
