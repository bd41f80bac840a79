// Shows ids and graph names, which strangers choose. Characters that draw nothing, or that steer
// the text around them, are spelled out as \u{...}. A field accepts that spelling.

import { button, html } from "./dom.js";

const JOINING_SCRIPTS = "Arab Syrc Deva Beng Guru Gujr Orya Taml Telu Knda Mlym Sinh".split(" ");
const JOINING = `[${JOINING_SCRIPTS.map((script) => `\\p{sc=${script}}`).join("")}]`;
// These have invisible characters for a reason: emoji, and joiners in a word of such a script.
const MEANT = [
  String.raw`\p{RGI_Emoji}|\p{Extended_Pictographic}[\uFE0E\uFE0F]`,
  String.raw`(?<=${JOINING}\p{M}*)[\u200C\u200D](?=${JOINING})`,
  String.raw`(?<=[${JOINING}&&\p{M}])[\u200C\u200D]`,
].join("|");
const INVISIBLE = String.raw`[\p{Cc}\p{Cf}\p{Zl}\p{Zp}\p{Default_Ignorable_Code_Point}]`;
// A backslash that would look like a spelling is spelled too, so no two ids look the same.
const TO_SPELL = new RegExp(String.raw`${MEANT}|(${INVISIBLE}|^ | $|\\(?=u\{[0-9A-F]+\}))`, "gv");
const SPELLABLE = new RegExp(String.raw`^(${INVISIBLE}| |\\)$`, "v");
const LABEL_LENGTH = 14;

const escaped = (character) => `\\u{${character.codePointAt(0).toString(16).toUpperCase()}}`;

export const spelled = (id) => id.replace(TO_SPELL, (all, unseen) => (unseen ? escaped(all) : all));

export function unspelled(text) {
  return text.replace(/\\u\{([0-9A-F]{1,6})\}/g, (all, digits) => {
    const code = parseInt(digits, 16);
    const character = code <= 0x10ffff ? String.fromCodePoint(code) : "";
    return SPELLABLE.test(character) ? character : all;
  });
}

export function idText(id) {
  const pieces = [];
  let done = 0;
  for (const { 1: unseen, index } of id.matchAll(TO_SPELL)) {
    if (!unseen) continue;
    pieces.push(id.slice(done, index), html("span", { class: "escape" }, escaped(unseen)));
    done = index + unseen.length;
  }
  return html("bdi", {}, ...pieces, id.slice(done));
}

export const named = (id) => html("b", {}, idText(id));

export const idChip = (id, onClick) => button({ class: "chip" }, onClick, idText(id));

// Short labels for a drawing, by id. A long id keeps the part in which it differs from the others.
export function shortLabels(ids, length = LABEL_LENGTH) {
  const graphemes = (id) => Array.from(new Intl.Segmenter().segment(id), (one) => one.segment);
  const all = ids.map((id) => graphemes(spelled(id)));
  const labels = all.map((own) => {
    if (own.length <= length) return own.join("");
    const shared = Math.max(0, ...all.filter((one) => one !== own).map((one) => common(own, one)));
    const start = Math.min(Math.max(shared - 2, 0), own.length - length + 2);
    const [before, end] = [start ? "…" : "", start + length - 2];
    return `${before}${own.slice(start, end).join("")}${end < own.length ? "…" : ""}`;
  });
  const isShared = (label) => labels.indexOf(label) !== labels.lastIndexOf(label);
  return new Map(ids.map((id, at) => [id, `${isShared(labels[at]) ? at + 1 : ""}${labels[at]}`]));
}

function common(first, second) {
  const differing = first.findIndex((piece, index) => piece !== second[index]);
  return differing < 0 ? first.length : differing;
}

export const readId = (input) => (input.value === "" ? null : unspelled(input.value));

export function writeId(input, id) {
  input.value = spelled(id ?? "");
}
