// Builds the cards that export the devices as a spreadsheet, and import one after a preview.

import { request } from "../api.js";
import { bridge } from "../bridge/fleet.js";
import { url } from "../bridge/live.js";
import { card, element, labelled, Notice } from "../dom.js";
import { isDoubleTap } from "./gestures.js";
import { fieldNames, refusalText } from "./messages.js";

/** @import { ImportReport, ImportRow } from "../bridge/types.js" */

/** The bridge's limit. It would close the connection on a larger file, and the browser would not say why. */
const MAX_BYTES = 4 << 20;
const TIMEOUT_MS = 60_000;
const ABOUT_EXPORT =
  "Every device with its area, address, model, serial number, state, faults and hours. It has no passwords.";
const ABOUT_IMPORT =
  "Save a sheet as CSV, with a row for each projector and headings such as Name, Area, IP address, Brand and " +
  "Password. You see what each row would do before anything changes.";
const NOT_EDITABLE = "To import here, give the bridge a devices file in its config.";
/** In the order in which the preview lists them: what needs attention comes first. */
const FATES = {
  bad: { label: "bad", tone: "failed" },
  skip: { label: "skipped", tone: "queued" },
  change: { label: "changed", tone: "queued" },
  add: { label: "new", tone: "ok" },
  same: { label: "unchanged", tone: "" },
};

/** @returns {HTMLElement} */
export function exportCard() {
  const download = element(
    "a",
    { href: url("api/export.csv").href, download: "projectors.csv", className: "button" },
    "Export as CSV",
  );
  return card(
    "Export a spreadsheet",
    element("p", { className: "muted" }, ABOUT_EXPORT),
    element("div", { className: "actions" }, download),
  );
}

/** @returns {HTMLElement} */
export function importCard() {
  return card(
    "Import a spreadsheet",
    ...(bridge.editable ? importer() : [element("p", { className: "muted" }, NOT_EDITABLE)]),
  );
}

/** @returns {HTMLElement[]} */
function importer() {
  const picker = element("input", { type: "file", accept: ".csv,.tsv,.txt,text/csv,text/plain" });
  const confirm = element("button", { type: "button", className: "primary", hidden: true });
  const done = element("a", { href: "#/", className: "button", hidden: true }, "Show all devices");
  const [notice, rows] = [new Notice(), element("ol", { className: "preview" })];
  let latest = 0;

  /**
   * @param {string} name
   * @param {Blob} body The file as it was chosen, so that what is imported is what was previewed.
   * @param {boolean} preview
   */
  const send = async (name, body, preview) => {
    const turn = ++latest;
    confirm.hidden = done.hidden = true;
    notice.show(`${preview ? "Reading" : "Importing"} ${name} …`);
    const response = await request("POST api/import", {
      body,
      query: { preview: String(preview) },
      timeoutMs: TIMEOUT_MS,
    });
    if (turn !== latest) return;
    if ("error" in response) return notice.fail(`${name}: ${refusalText(response.error)}`);
    const report = response.data;
    const [bad, changes] = [count(report, "bad"), count(report, "add") + count(report, "change")];
    const ignored = report.ignored.length ? [`These columns are ignored: ${report.ignored.join(", ")}.`] : [];
    const summary = `${name}: ${summarise(report)}.`;
    if (bad) notice.fail(`${summary} Nothing can be imported until you mend or delete the bad rows.`, ignored);
    else if (!preview) notice.show(`Imported ${summary}`);
    else notice.show(`${summary} ${changes ? "Nothing is imported yet." : "There is nothing to import."}`, ignored);
    const ordered = Object.keys(FATES).flatMap((fate) => report.rows.filter((row) => row.fate === fate));
    rows.replaceChildren(...(preview ? ordered.map(line) : []));
    Object.assign(confirm, {
      hidden: !preview || bad > 0 || !changes,
      textContent: `Import ${changes} ${changes === 1 ? "row" : "rows"}`,
    });
    confirm.onclick = () => isDoubleTap() || send(name, body, false);
    done.hidden = preview;
  };
  picker.onchange = async () => {
    const file = picker.files?.[0];
    if (!file) return;
    [confirm.hidden, latest] = [true, latest + 1];
    rows.replaceChildren();
    const body =
      file.size > MAX_BYTES
        ? "is larger than 4 MiB. Split it into several"
        : await file.arrayBuffer().catch(() => "cannot be read");
    // Clear the choice, or choosing the mended file again would fire no event.
    picker.value = "";
    if (typeof body === "string") notice.fail(`${file.name} ${body}.`);
    else await send(file.name, new Blob([body], { type: "text/csv" }), true);
  };
  const about = element("p", { className: "muted" }, ABOUT_IMPORT);
  return [
    about,
    labelled("CSV file", picker),
    notice.node,
    element("div", { className: "actions" }, confirm, done),
    rows,
  ];
}

/**
 * @param {ImportReport} report
 * @param {string} fate
 * @returns {number}
 */
function count({ rows }, fate) {
  return rows.filter((row) => row.fate === fate).length;
}

/**
 * @param {ImportReport} report
 * @returns {string} Such as "2 changed, 298 new".
 */
function summarise(report) {
  const present = Object.entries(FATES).filter(([fate]) => count(report, fate));
  return present.map(([fate, { label }]) => `${count(report, fate)} ${label}`).join(", ") || "no rows";
}

/**
 * @param {ImportRow} row
 * @returns {HTMLElement}
 */
function line({ line, fate, id, name, area, address, driver, was, changes, notes }) {
  const { label, tone } = FATES[fate];
  const facts = [area, address, driver, fate === "add" && `id ${id}`].filter(Boolean).join(" · ");
  const remarks = [
    ...(fate === "change" ? [`Changes the ${fieldNames(changes)} of ${was}.`] : []),
    ...notes.map(refusalText),
  ];
  return element(
    "li",
    {},
    element("span", { className: "muted" }, `Line ${line}`),
    element("span", {}, element("span", { className: `badge ${tone}` }, label)),
    element(
      "p",
      {},
      element("strong", {}, name ?? ""),
      element("span", { className: "muted" }, ` ${facts}`),
      element("small", { className: fate === "bad" ? "concern" : "" }, remarks.join(" ")),
    ),
  );
}
