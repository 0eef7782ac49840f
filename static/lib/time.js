const MOMENT = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "medium" });

/** @param {number} time In Unix milliseconds. */
export function formatMoment(time) {
  return MOMENT.format(time);
}

/**
 * Formats a wait as 0:05 or 1:02:03. It rounds up, so 0:00 means that the wait is over.
 * @param {number} ms
 */
export function formatWait(ms) {
  const total = Math.ceil(ms / 1000);
  const [hours, minutes] = [Math.floor(total / 3600), Math.floor(total / 60) % 60];
  const pad = (/** @type {number} */ n) => `${n}`.padStart(2, "0");
  return `${hours ? `${hours}:${pad(minutes)}` : minutes}:${pad(total % 60)}`;
}

/**
 * Formats a time for a datetime-local field.
 * @param {number} time
 */
export function formatField(time) {
  return new Date(time - new Date(time).getTimezoneOffset() * 60_000).toISOString().slice(0, 19);
}
