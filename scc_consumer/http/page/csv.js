// Saves a table as CSV. A spreadsheet must neither run an id as a formula nor turn it into a number.

import { html } from "./dom.js";

// As in the membership table's CSV. Where cells end at semicolons, one can also start within an id.
const FORMULA = String.raw`['"\s]*[=+\-@\uFF1D\uFF0B\uFF0D\uFF20]`;
const RUNS = new RegExp(String.raw`^(?='*[\t\r\n]|${FORMULA})|(?<=[;\t\r\n])(?=${FORMULA})`, "g");
// A whole number of up to 11 digits is shown as it is. Any other number, date or time is not.
const SURVIVES = /^(0|-?[1-9]\d{0,10})$/;
const MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}";
const DIGITS = String.raw`[.,]?\d[\d.,:/\-\s]*`;
const CONVERTED = [
  String.raw`[(\p{Sc}]*${DIGITS}(e[+-]?\d+|[ap]m?|[%)\p{Sc}])?`,
  String.raw`${MONTH}[\s\-/.]*${DIGITS}`,
  String.raw`${DIGITS}${MONTH}[\d\s\-/.]*`,
  "true|false",
];
const CONVERTS = new RegExp(String.raw`^['\s]*(${CONVERTED.join("|")})\s*$`, "iu");

// An id gets an apostrophe in front where a spreadsheet would change it.
export function asText(id) {
  if (SURVIVES.test(id)) return id;
  return CONVERTS.test(id) ? `'${id}` : id.replace(RUNS, "'");
}

// A cell is text, a number or null. The byte-order mark tells Excel that the file is UTF-8.
export function saveCsv(name, rows) {
  const cell = (value) => (typeof value === "string" ? `"${value.replaceAll('"', '""')}"` : value);
  const text = rows.map((row) => `${row.map(cell).join(",")}\r\n`).join("");
  const href = URL.createObjectURL(new Blob(["\uFEFF", text], { type: "text/csv" }));
  html("a", { href, download: `${name}.csv` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
