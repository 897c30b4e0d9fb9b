/** HTML and XML: `<password>…`, `<input name="csrf" value="…">`, `<meta name="csrf-token" content="…">`. */
import { Edits } from '../edits.js';
import type { SecretNames } from '../names.js';
import type { Secrets } from '../secrets.js';

const TAG = /<([A-Za-z_][\w:.-]{0,127})(\s[^<>]*)?>/g;
const LABEL = /\s(name|id|key|type)=["']?([^"'\s]{1,128})/gi;
const VALUE = /(\s(?:value|content)=)(?:"([^"]*)"|'([^']*)'|([^\s"']+))/gi;
/** The value of one of these is its caption. */
const BUTTON = /\stype=["']?(?:submit|button|reset)\b/i;
/** OAuth's `response_mode=form_post`. */
const OAUTH_CODE = /\sname=["']?code["'\s]/;
const CDATA = '<![CDATA[';

export function hideInTags(text: string, names: SecretNames, secrets: Secrets): string {
  const isSecret = (name: string): boolean => ['secret', 'scalar'].includes(names.field(name) ?? '');
  const hideValue = (
    whole: string,
    lead: string,
    double?: string,
    single?: string,
    bare?: string,
  ): string => {
    const value = double ?? single ?? bare ?? '';
    return lead + whole.slice(lead.length).replace(value, () => secrets.hide(value));
  };
  const edits = new Edits(text);
  const tags = new RegExp(TAG);
  for (let tag; (tag = tags.exec(text));) {
    const [, element = '', attributes = ''] = tag;
    const end = tags.lastIndex;
    const labels = [...attributes.matchAll(LABEL)].filter((label) => isSecret(label[2]!));
    const isNamed = isSecret(element);
    const isCode = OAUTH_CODE.test(attributes) && /\stype=["']?hidden/i.test(attributes);
    if (isNamed || isCode || (labels.length > 0 && element !== 'button' && !BUTTON.test(attributes))) {
      edits.map(end - 1 - attributes.length, end - 1, (all) => all.replace(VALUE, hideValue));
    }
    const holdsSecret =
      isNamed || (!/^(input|meta|button|a)$/i.test(element) && labels.some((l) => l[1] === 'name'));
    if (!holdsSecret || attributes.endsWith('/')) continue;
    const from = text.startsWith(CDATA, end) ? end + CDATA.length : end;
    const to = text.indexOf(from === end ? '<' : ']]>', from);
    tags.lastIndex = to === -1 ? text.length : to;
    edits.map(from, tags.lastIndex, (content) =>
      content.replace(content.trim(), (value) => secrets.hide(value)),
    );
  }
  return edits.result;
}

/** Passes the content of `script` and `style` elements through `code`, and all the rest through `markup`. */
export function mapMarkup(
  text: string,
  markup: (part: string) => string,
  code: (part: string) => string,
): string {
  const edits = new Edits(text);
  const opening = /<(?:script|style)\b([^<>]*)>/gi;
  const closing = /<\/(?:script|style)/gi;
  let at = 0;
  for (let tag; (tag = opening.exec(text)); opening.lastIndex = at) {
    const start = (closing.lastIndex = tag.index + tag[0].length);
    edits.map(at, start, markup);
    at = closing.exec(text)?.index ?? text.length;
    edits.map(start, at, /json/i.test(tag[1]!) ? markup : code);
  }
  edits.map(at, text.length, markup);
  return edits.result;
}
