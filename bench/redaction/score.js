// A value counts once in a recording. A secret is left if it, or half of a long one, stands anywhere more often than
// it would after a perfect redaction. A needed value is lost if an exchange that marks it has it less often.
import { Redactor } from '../../dist/redaction/redactor.js';
import { MARK, recordingsOf, toEntry } from './labelled.js';

const stringsOf = (value) =>
  typeof value === 'object' ? Object.values(value ?? {}).flatMap(stringsOf) : [value];
const countIn = (text, part) => text.split(part).length - 1;
const marked = (text, label) =>
  [...text.matchAll(MARK)].filter((mark) => mark[1] === label).map((mark) => mark[2]);

/** A text in which a secret was replaced may be escaped otherwise than it was. */
function plain(text) {
  return text
    .replace(/redacted-[0-9a-f]{12}/g, '')
    .replace(/\\u([0-9a-f]{4})|%([0-7][0-9a-f])/gi, (_, wide, byte) =>
      String.fromCharCode(parseInt(wide ?? byte, 16)),
    )
    .replaceAll('\\', '')
    .replaceAll('+', ' ');
}

const textOf = (entry) => plain(stringsOf(entry).join('\n'));

/** Without the lists that only repeat the URL, a header or the body. */
function wireOf({ request, response, _webSocketMessages }) {
  const bodies = [request.postData?.text, response.content.text];
  return textOf([request.url, request.headers, response.headers, bodies, _webSocketMessages]);
}

function redact(exchanges) {
  const redactor = new Redactor();
  const entries = exchanges.map((exchange) => redactor.entry(toEntry(exchange)));
  if (redactor.lateFinds > 0) for (const entry of entries) redactor.sweep(entry);
  return entries;
}

function contextOf(text, mark) {
  const at = text.indexOf(mark);
  return text.slice(Math.max(0, at - 70), at + Math.min(mark.length, 70) + 12).replaceAll('\n', ' ');
}

export function score(set) {
  const result = { exchanges: 0, secrets: 0, left: [], needed: 0, lost: [] };
  for (const { title, exchanges } of recordingsOf(set)) {
    const all = exchanges.join('');
    const entries = redact(exchanges);
    const perfect = exchanges.map((text) => toEntry(text.replace(/⟦s [^⟧]*⟧/g, '§')));
    const [got, best] = [textOf(entries), textOf(perfect)];
    const distinct = (label) => new Map(marked(all, label).map((value) => [plain(value), value]));
    result.exchanges += exchanges.length;

    for (const [value, written] of distinct('s')) {
      const half = value.length >> 1;
      const parts = half >= 12 ? [value.slice(0, half), value.slice(half)] : [value];
      result.secrets++;
      if (parts.some((part) => countIn(got, part) > countIn(best, part)))
        result.left.push(`${title}: ${contextOf(all, `⟦s ${written}⟧`)}`);
    }
    for (const [value, written] of distinct('n')) {
      const isLostIn = (text, i) =>
        text.includes(`⟦n ${written}⟧`) &&
        countIn(wireOf(entries[i]), value) < countIn(wireOf(perfect[i]), value);
      result.needed++;
      if (exchanges.some(isLostIn))
        result.lost.push(`${title}: ${contextOf(exchanges.find(isLostIn), `⟦n ${written}⟧`)}`);
    }
  }
  return result;
}
