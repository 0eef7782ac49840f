import { Key } from "./key.js";
import { json, jsonBody, PAGE_SIZE, Transport } from "./transport.js";
import type { CallOptions, ClientOptions, KeyName, QueryOptions, QueryResult } from "./types.js";
import {
  checkOptions,
  decimals,
  int,
  ints,
  optionalInt,
  percentDecode,
  percentEncode,
  type Reply,
  readStats,
  wellFormed,
} from "./wire.js";

/**
 * Calls one database of one server.
 *
 * A call is tried again after a network error, and when the server or a proxy is busy or
 * unavailable. All the tries of a write carry one random idempotency key, so the write applies at
 * most once. A call that fails throws a `BitfieldError`, which says whether it may have applied.
 */
export class Client {
  readonly #transport: Transport;

  /** Takes a URL such as `http://localhost:8080`, which may have a path. It makes no request. */
  constructor(url: string, options: ClientOptions = {}) {
    checkOptions(options, ["token", "database", "tries", "timeoutMs", "fetch", "WebSocket"]);
    this.#transport = new Transport(url, options);
  }

  /** Returns a key, which need not exist. It refuses `.` and `..`, which no URL can hold. */
  key(name: KeyName): Key {
    return new Key(this.#transport, name);
  }

  /**
   * Lists the names of the keys with a prefix, in byte order. A name is a string unless it is not
   * UTF-8. The list is fetched a page at a time, so writes may fall between the pages.
   */
  async *keys(prefix: KeyName = "", { signal }: CallOptions = {}): AsyncGenerator<KeyName, void> {
    const path = `/keys?prefix=${percentEncode(prefix)}&limit=${PAGE_SIZE}&cursor=`;
    const read = json((reply) => ({
      names: (reply.keys_escaped as string[] | undefined)?.map(percentDecode) ?? [
        ...(reply.keys as string[]),
      ],
      next: (reply.next ?? "") as string,
    }));
    let cursor = "";
    do {
      const page = await this.#transport.call({ method: "GET", path: path + cursor, signal, read });
      yield* page.names;
      cursor = percentEncode(page.next);
    } while (cursor);
  }

  /**
   * Evaluates an expression such as `day:* AND u7(age) >= 18` over one moment of all its keys. For
   * a mistake in the text, the error has the code `invalid_query` and a `column`.
   */
  async query(q: string, options: QueryOptions = {}): Promise<QueryResult> {
    checkOptions(options, ["limit", "start", "stats", "store", "ttlMs", "size", "signal"]);
    const { limit, start, stats, store, ttlMs, size, signal } = options;
    const writes = store !== undefined;
    const body = jsonBody({
      q: wellFormed(q, "the query"),
      stats: stats && { key: wellFormed(stats.key, "stats.key"), type: stats.type },
      store: writes ? wellFormed(store) : undefined,
      ...decimals({ limit, start, size, ttl_ms: ttlMs }),
    });
    const read = json(readQueryResult);
    return this.#transport.call({ method: "POST", path: "/query", ...body, writes, signal, read });
  }
}

function readQueryResult(reply: Reply): QueryResult {
  return {
    count: int(reply, "count"),
    positions: reply.positions ? ints(reply, "positions") : [],
    next: optionalInt(reply, "next"),
    stats: reply.stats ? readStats(reply.stats as Reply) : null,
    missing: (reply.missing ?? []) as string[],
    missingPrefixes: (reply.missing_prefixes ?? []) as string[],
  };
}
