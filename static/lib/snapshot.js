import { keyPath, Problem } from "./api.js";

/**
 * Downloads the first maxBytes of a key, with the cursor of the moment they show.
 * A missing key has no bytes.
 * @param {string} key
 * @param {number} maxBytes
 * @param {AbortSignal} signal
 * @param {() => void} onProgress Called whenever bytes arrive.
 * @returns {Promise<{bytes: Uint8Array, cursor: string}>}
 */
export async function fetchSnapshot(key, maxBytes, signal, onProgress) {
  const reply = await fetch(keyPath(key), { cache: "no-store", signal });
  const cursor = reply.headers.get("Bitfield-Cursor");
  if (!cursor || !(reply.ok || reply.status === 404)) throw await Problem.from(reply);
  if (!reply.ok || !reply.body) return { bytes: new Uint8Array(), cursor };

  // Stopping early crops the value without a Range header, which would rule out compression.
  const reader = reply.body.getReader();
  const bytes = new Uint8Array(maxBytes);
  let length = 0;
  for (let part = await reader.read(); !part.done; part = await reader.read()) {
    onProgress();
    const wanted = part.value.subarray(0, maxBytes - length);
    bytes.set(wanted, length);
    length += wanted.length;
    if (wanted.length < part.value.length) {
      await reader.cancel();
      break;
    }
  }
  return { bytes: bytes.subarray(0, length), cursor };
}
