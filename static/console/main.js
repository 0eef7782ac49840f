/**
 * The console page. It joins the panels around one selected key and one current field, or else
 * shows the query box. The address says which.
 */

import { announceLatest } from "../lib/announce.js";
import { copyText } from "../lib/clipboard.js";
import { byId, onClick, setText } from "../lib/dom.js";
import { toast } from "../lib/toast.js";
import { Builder } from "./builder.js";
import { fromLabel, toLabel } from "./bytes.js";
import { commandCall, curlLine, opsCall, send } from "./calls.js";
import { Field, LAST_BIT, lastStart } from "./field.js";
import { Finder } from "./finder.js";
import { Grid } from "./grid.js";
import { addressedKey, addressOf, KeyList } from "./keys.js";
import { showLesson } from "./lesson.js";
import { Prompt } from "./prompt.js";
import { addressedQuery, QueryBox } from "./query.js";
import { Session } from "./session.js";
import { SLICE_SPAN, Slice } from "./slice.js";
import { record } from "./transcript.js";

/** @import { Bytes } from "./bytes.js" */

const LONGEST_KEY = 32000;
/** The view starts on a multiple of this, so that rows keep their places. */
const ROW_BYTES = 4n;
/** A bit that is brought into view has about this many bytes before it. */
const LEAD_BYTES = SLICE_SPAN / 4n;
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
  look("", 0n);
  if (session.open) keys.refresh();
  openAddress();
});
const keys = new KeyList(session);
const builder = new Builder(onEdit);
const prompt = new Prompt(onEdit);
const queryBox = new QueryBox(session, render);
const grid = new Grid(moveField);
const finder = new Finder(
  session,
  () => slice,
  (offset) => slice && reveal(slice.key, offset, offset),
);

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
  if (addressedQuery()) return queryBox.call;
  return typing ? commandCall(prompt.line) : opsCall(builderKey(), builder.ops);
}

function render() {
  const querying = !!addressedQuery();
  part("desk").classList.toggle("querying", querying);
  part("welcome").hidden = !!slice || querying;
  part("show-examples").hidden = !slice && !querying;
  for (const id of ["key-panel", "field-panel", "presence"]) part(id).hidden = !slice;
  const call = currentCall();
  part("curl-panel").hidden = !call.text;
  setText(part("curl"), curlLine(call, session.token !== ""));
  if (!slice) return;
  grid.show(slice, currentField(), finder.target);
  showLesson(slice, currentAim());
}

/**
 * Puts some bytes of a key in view.
 * @param {Bytes} key Empty for none.
 * @param {bigint} byte Where the view should start.
 */
function look(key, byte) {
  const within = clamp(byte, (LAST_BIT + 1n) / 8n - SLICE_SPAN);
  const first = within - (within % ROW_BYTES);
  if (key === slice?.key && first === slice.first) return render();
  const old = slice;
  old?.close();
  slice = key && session.open ? new Slice(key, first, session.token, render) : undefined;
  if (slice && key === old?.key) slice.info = old.info;
  else finder.clear();
  document.title = `${key ? `${toLabel(key)} · ` : ""}Bitfield console`;
  render();
}

/**
 * Puts some bits of a key in view. The view moves only if it lacks them.
 * @param {Bytes} key
 * @param {bigint} start
 * @param {bigint} last
 */
function reveal(key, start, last) {
  const kept = keptByte(key);
  const inView = start >= kept * 8n && last < (kept + SLICE_SPAN) * 8n;
  look(key, inView ? kept : start / 8n - LEAD_BYTES);
}

/**
 * Returns where a key's view starts if nothing moves it.
 * @param {Bytes} key
 */
function keptByte(key) {
  return key === slice?.key ? slice.first : 0n;
}

/**
 * Returns the number from 0 to max that is nearest to n.
 * @param {bigint} n
 * @param {bigint} max
 */
function clamp(n, max) {
  if (n < 0n) return 0n;
  if (n > max) return max;
  return n;
}

/**
 * Selects a key, with the current field in view.
 * @param {Bytes} key
 */
function select(key) {
  window.clearTimeout(settling);
  if (key.length > LONGEST_KEY) return toast("A key is at most 32,000 bytes long.");
  if (key !== addressedKey()) history.replaceState(null, "", addressOf(key));
  if (key !== fromLabel(keyField.value) && document.activeElement !== keyField) {
    keyField.value = toLabel(key);
  }
  keys.mark();
  const aim = typing ? prompt.aim : builder.aim;
  const field = typing && prompt.key !== key ? undefined : aim && currentField(aim);
  if (field) reveal(key, field.start, field.last);
  else look(key, keptByte(key));
}

function openAddress() {
  const key = addressedKey();
  keyField.value = toLabel(key);
  if (typing && prompt.key !== key && !byId("command", HTMLInputElement).value) setTyping(false);
  select(key);
  queryBox.openAddress();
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

/**
 * Moves the builder's field to an offset, or as near to it as the field fits.
 * @param {bigint} offset
 */
function moveField(offset) {
  const width = currentField({ op: { ...builder.aim.op, offset: "0" }, earlier: [] })?.width ?? 1;
  builder.moveTo(`${clamp(offset, lastStart(width))}`);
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
  const movedOn = slice !== shown || addressedQuery();
  if (succeeded && key && key !== slice?.key && !movedOn) select(key);
  keys.refresh();
  slice?.refresh();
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
  const field = currentField() ?? new Field(false, 1, slice?.base ?? 0n);
  const { width } = field;
  const step = { ArrowLeft: -1, ArrowRight: 1, ArrowUp: -width, ArrowDown: width }[event.key];
  if (!step || event.altKey || event.metaKey) return;
  event.preventDefault();
  moveField(field.start + BigInt(step));
});
keyField.addEventListener("input", onEdit);
onClick("use-builder", () => setTyping(false));
onClick("use-command", () => {
  setTyping(true);
  part("command").focus();
});
onClick("view-previous", () => slice && look(slice.key, slice.first - SLICE_SPAN));
onClick("view-next", () => slice && look(slice.key, slice.first + SLICE_SPAN));
onClick("field-show", follow);
onClick("curl-copy", () => copyText(part("curl"), "curl command"));
window.addEventListener("hashchange", openAddress);
window.setInterval(() => {
  if (document.hidden || !session.open) return;
  keys.refresh();
  slice?.refresh();
}, POLL_MS);
