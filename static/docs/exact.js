import { hasWideInteger, indentExact } from "../lib/json.js";

/**
 * The parts of Swagger UI that the plugin uses.
 * @typedef {{React: {createElement: (...parts: unknown[]) => unknown}}} System
 *
 * @typedef {object} Reply
 * @property {unknown} content
 * @property {string} [contentType]
 * @property {(name: string, connected: boolean) => unknown} getComponent
 */

/**
 * A plugin for Swagger UI, which would round the integers past 2^53 in a reply to "Try it out".
 * It leaves every other reply to Swagger UI.
 */
export const exactReplies = {
  wrapComponents: {
    /**
     * @param {unknown} original
     * @param {System} system
     */
    responseBody:
      (original, { React }) =>
      (/** @type {Reply} */ reply) => {
        const text = exactText(reply);
        if (!text) return React.createElement(original, reply);
        const options = { language: "json", downloadable: true, canCopy: true };
        return React.createElement(
          "div",
          null,
          React.createElement("h5", null, "Response body"),
          React.createElement(
            reply.getComponent("HighlightCode", true),
            { ...options, fileName: "response.json" },
            text,
          ),
        );
      },
  },
};

/**
 * Returns a reply's body laid out, or "" unless it is JSON with a wide integer.
 * @param {Reply} reply
 */
function exactText({ content, contentType = "" }) {
  if (typeof content !== "string" || !/json/i.test(contentType)) return "";
  try {
    return hasWideInteger(content) ? indentExact(content) : "";
  } catch {
    return ""; // Swagger UI shows broken JSON as it came.
  }
}
