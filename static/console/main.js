/** The console page. It joins the panels around one selected key and one current field. */

import { announceLatest } from "../lib/announce.js";
import { reason } from "../lib/api.js";
import { copyText } from "../lib/clipboard.js";
import { byId, onClick, setText } from "../lib/dom.js";
import { toast } from "../lib/toast.js";
import { Builder } from "./builder.js";
import { fromLabel, toLabel } from "./bytes.js";
import { commandCall, curlLine, opsCall, send } from "./calls.js";
import { Field, LAST_BIT } from "./field.js";
import { Grid } from "./grid.js";
import { addressedKey, addressOf, KeyList } from "./keys.js";
import { showLesson } from "./lesson.js";
import { Prompt } from "./prompt.js";
import { Session } from "./session.js";
import { SLICE_BYTES, Slice } from "./slice.js";
import { record } from "./transcript.js";

/** @import { Bytes } from "./bytes.js" */

const LONGEST_KEY = 1024;
/** The view starts on a multiple of this, so that rows keep their places. */
const ROW_BYTES = 4;
/** After a keystroke, the page waits this long before it opens another key or other bytes. */
const SETTLE_MS = 200;
/** The page polls this often, because no websocket reports new keys or changes of expiry. */
const POLL_MS = 3000;

/** @param {string} id */
const part = (id) => byId(id, HTMLElement);
const keyField = byId("key", HTMLInputElement);

/** Whether the command line is in use, and not the builder. */
let typing = false;
/** @type {Slice | undefined} */
let slice;
let settling = 0;

const session = new Session(() => {
  look("", 0);
  if (session.open) keys.refresh();
  openAddress();
});
const keys = new KeyList(session);
const builder = new Builder(onEdit);
const prompt = new Prompt(onEdit);
const grid = new Grid(moveField);

function currentAim() {
  if (!typing) return builder.aim;
  return prompt.key === slice?.key ? prompt.aim : undefined;
}

function currentField(aim = currentAim()) {
  const field = aim && Field.of(aim.op);
  return typeof field === "string" ? undefined : field;
}

function builderKey() {
  return fromLabel(keyField.value) || keyField.placeholder;
}

function currentCall() {
  return typing ? commandCall(prompt.line) : opsCall(builderKey(), builder.ops);
}

function render() {
  part("welcome").hidden = !!slice;
  for (const id of ["key-panel", "field-panel", "presence", "show-examples"])
    part(id).hidden = !slice;
  const call = currentCall();
  part("curl-panel").hidden = !call.text;
  setText(part("curl"), curlLine(call, session.token !== ""));
  if (!slice) return;
  grid.show(slice, currentField());
  showLesson(slice, currentAim());
}

/**
 * Puts some bytes of a key in view.
 * @param {Bytes} key Empty for none.
 * @param {number} byte Where the view should start.
 */
function look(key, byte) {
  const within = Math.max(0, Math.min(byte, (LAST_BIT + 1) / 8 - ROW_BYTES));
  const first = within - (within % ROW_BYTES);
  if (key === slice?.key && first === slice.first) return render();
  slice?.close();
  slice = key && session.open ? new Slice(key, first, session.token, render) : undefined;
  document.title = `${key ? `${toLabel(key)} · ` : ""}Bitfield console`;
  render();
}

/**
 * Selects a key, with the current field in view.
 * @param {Bytes} key
 */
function select(key) {
  window.clearTimeout(settling);
  if (key.length > LONGEST_KEY) return toast("A key is at most 1,024 bytes long.");
  if (key !== addressedKey()) history.replaceState(null, "", addressOf(key));
  if (key !== fromLabel(keyField.value) && document.activeElement !== keyField) {
    keyField.value = toLabel(key);
  }
  keys.mark();
  const aim = typing ? prompt.aim : builder.aim;
  const field = typing && prompt.key !== key ? undefined : aim && currentField(aim);
  const kept = key === slice?.key ? slice.first : 0;
  const inView = !field || (field.start >= kept * 8 && field.last < (kept + SLICE_BYTES) * 8);
  look(key, inView ? kept : Math.floor(field.start / 8) - SLICE_BYTES / 4);
}

function openAddress() {
  const key = addressedKey();
  keyField.value = toLabel(key);
  if (typing && prompt.key !== key && !byId("command", HTMLInputElement).value) setTyping(false);
  select(key);
}

/** Follows the key and the field that the editor names. */
function follow() {
  if (!typing) select(builderKey());
  else if (prompt.aim) select(prompt.key);
}

function onEdit() {
  render();
  window.clearTimeout(settling);
  settling = window.setTimeout(follow, SETTLE_MS);
}

/** @param {boolean} value */
function setTyping(value) {
  typing = value;
  part("use-command").ariaPressed = `${typing}`;
  part("use-builder").ariaPressed = `${!typing}`;
  part("command-form").hidden = !typing;
  part("builder").hidden = typing;
  render();
}

/** @param {number} offset */
function moveField(offset) {
  builder.moveTo(`${Math.max(0, Math.min(offset, LAST_BIT))}`);
  setTyping(false);
  follow();
  announceLatest(() => `${part("field-title").textContent}: ${part("field-value").textContent}`);
}

async function run() {
  if (typing) {
    const entered = prompt.enter();
    if (!entered) return;
  }
  const key = typing ? prompt.key : builderKey();
  const steps = builder.ops.map(({ op, type, offset, is, value, overflow }) =>
    [op, type, offset, is, value, overflow && `(${overflow})`].filter(Boolean).join(" "),
  );
  const title = typing ? prompt.line : `${toLabel(key)}: ${steps.join(", ")}`;
  const result = send(currentCall(), session.token);
  follow();
  const shown = slice;
  const succeeded = await record(title, result);
  if (succeeded && key && key !== slice?.key && slice === shown) select(key);
  keys.refresh();
  slice?.refresh();
}

/** Moves the view to the first 1 after it. */
async function findOne() {
  const from = slice;
  if (!from) return;
  try {
    const end = from.first + SLICE_BYTES;
    const offset = end < from.length ? await from.findOne(end * 8) : -1;
    if (offset < 0) toast("No bit is set after these bytes.");
    else if (slice === from) look(from.key, Math.floor(offset / 8));
  } catch (error) {
    toast(`Could not search: ${reason(error)}.`);
  }
}

for (const id of ["builder", "command-form"]) {
  part(id).addEventListener("submit", (event) => {
    event.preventDefault();
    run();
  });
}
for (const example of part("examples").querySelectorAll("button")) {
  example.addEventListener("click", () => {
    setTyping(true);
    prompt.line = example.querySelector("code")?.textContent ?? "";
    run();
    part("command").focus({ preventScroll: true });
  });
}
part("bits").addEventListener("keydown", (event) => {
  const field = currentField() ?? new Field(false, 1, slice?.base ?? 0);
  const { width } = field;
  const step = { ArrowLeft: -1, ArrowRight: 1, ArrowUp: -width, ArrowDown: width }[event.key];
  if (!step || event.altKey || event.metaKey) return;
  event.preventDefault();
  moveField(field.start + step);
});
keyField.addEventListener("input", onEdit);
onClick("use-builder", () => setTyping(false));
onClick("use-command", () => {
  setTyping(true);
  part("command").focus();
});
onClick("view-previous", () => slice && look(slice.key, slice.first - SLICE_BYTES));
onClick("view-next", () => slice && look(slice.key, slice.first + SLICE_BYTES));
onClick("view-find", findOne);
onClick("field-show", follow);
onClick("curl-copy", () => copyText(part("curl"), "curl command"));
window.addEventListener("hashchange", openAddress);
window.setInterval(() => {
  if (document.hidden || !session.open) return;
  keys.refresh();
  slice?.refresh();
}, POLL_MS);
