/** HTML and XML, cut into tags and the text between them. Neither has to be well formed. */
import { isNamed } from '../../core/headers.js';
import { Edits } from '../edits.js';
import { decodeEntities, mapEntities } from '../escapes.js';
import { type Reading, type Scope, withNames } from '../field.js';
import { Captions, type Tag } from './captions.js';
import { PageForms } from './page-forms.js';
import { readScript } from './text.js';

const OPENING = /<(?:\/?[A-Za-z_\u00c0-\uffff][\w:.\u00c0-\uffff-]{0,127}(?=[\s/>])|!\[CDATA\[)/;
const ATTRIBUTE = /[\s/]*(?:([^\s<>/=]+)(?:\s{0,64}=\s{0,64}("[^"]*"?|'[^']*'?|[^\s>]*))?|=)?/y;
const MAX_ATTRIBUTES = 64;
const MAX_ACTION = 1024;
/** These name what is in `value`, or in the element. */
const LABELS = ['name', 'key', 'id', 'property', 'type', 'autocomplete', 'data-name'];
/** They hold presentation, or names, whatever they look like. */
const INERT =
  /^(?:class|style|id|for|name|type|rel|accesskey|nonce|autocomplete|xmlns(?::.*)?|(?:data-|:|v-bind:)?key)$/;

interface Attribute {
  readonly name: string;
  readonly value: string;
  readonly start: number;
}

export function looksLikeMarkup(text: string): boolean {
  return text.includes('<') && OPENING.test(text);
}

export function readMarkup(text: string, scope: Scope, reading: Reading): string {
  const edits = new Edits(text);
  const captions = new Captions(text, scope, reading);
  const openings = new RegExp(OPENING, 'g');
  const forms = new PageForms();
  let at = 0;
  const readUpTo = (end: number, read: (part: string) => string): void => {
    if (end > at) edits.map(at, end, read);
    at = end;
  };
  const indexOf = (closing: RegExp): number => {
    closing.lastIndex = at;
    return closing.exec(text)?.index ?? text.length;
  };
  const readText = (part: string): string => mapEntities(part, (plain) => captions.text(plain));

  for (let opening; (openings.lastIndex = at), (opening = openings.exec(text));) {
    readUpTo(opening.index, readText);
    at += opening[0].length;
    if (opening[0][1] === '!') {
      readUpTo(indexOf(/\]\]>/g), (part) => captions.text(part));
      at += ']]>'.length;
      continue;
    }
    const attributes: Attribute[] = [];
    at = readAttributes(text, at, attributes);
    const name = opening[0].replace(/^<\/?(?:.*:)?/, '');
    const tag = toTag(name, attributes, reading);
    const within =
      attributes.length > 1
        ? withNames(
            scope,
            attributes.map((each) => each.name),
          )
        : scope;
    for (const { name: key, value, start } of attributes)
      edits.map(start, start + value.length, () =>
        mapEntities(value, (plain) => readAttribute(tag, key, plain, captions.last, within, reading)),
      );
    const isEmpty = text[at - 1] === '/';
    if (text[at] === '>') at++;

    if (opening[0][1] === '/') captions.close(tag);
    else captions.open(tag, isEmpty);
    forms.note(tag, opening[0][1] === '/');
    if (/^(?:script|style)$/.test(tag.element) && opening[0][1] !== '/' && !isEmpty) {
      const isData = /json|template|html/i.test(tag.get('type') ?? '');
      readUpTo(indexOf(/<\/(?:script|style)/gi), (code) =>
        isData ? reading.text(code, scope) : readScript(code, scope, reading),
      );
    }
  }
  readUpTo(text.length, readText);
  for (const input of forms.passwordInputs()) reading.passwordInput(input);
  return edits.result;
}

/** Gives the place where they end. */
function readAttributes(text: string, from: number, attributes: Attribute[]): number {
  let at = from;
  while (attributes.length < MAX_ATTRIBUTES && at < text.length && text[at] !== '>' && text[at] !== '<') {
    ATTRIBUTE.lastIndex = at;
    const [, name, written] = ATTRIBUTE.exec(text)!;
    at = ATTRIBUTE.lastIndex;
    if (name === undefined) continue;
    // What has no value is text that only looked like a part of a tag.
    if (written === undefined) attributes.push({ name: '', value: name, start: at - name.length });
    else if (!/^["']/.test(written)) attributes.push({ name, value: written, start: at - written.length });
    else {
      const isClosed = written.length > 1 && written.at(-1) === written[0];
      attributes.push({
        name,
        value: written.slice(1, isClosed ? -1 : undefined),
        start: at - written.length + 1,
      });
    }
  }
  return at;
}

function toTag(name: string, attributes: readonly Attribute[], reading: Reading): Tag {
  const get = (key: string): string | undefined => {
    const written = attributes
      .find((each) => isNamed(each.name, key))
      ?.value.slice(0, /action|href/.test(key) ? MAX_ACTION : 128);
    return written && decodeEntities(written);
  };
  const labels = attributes.length > 0 ? LABELS.map(get).filter((label) => label !== undefined) : [];
  const label = labels.find((each) => reading.matters(each)) ?? get('name') ?? get('key') ?? get('property');
  return { name, element: name.toLowerCase(), label, get };
}

function readAttribute(
  tag: Tag,
  name: string,
  value: string,
  caption: string,
  scope: Scope,
  reading: Reading,
): string {
  const key = name.toLowerCase();
  if (key !== 'value' && key !== 'content') {
    if (key === 'd' || key === 'points' || key === 'integrity') return value;
    // Joomla's token is the name of an input.
    if (key === 'name' && /^[0-9a-f]{32}$/.test(value) && tag.get('value') === '1')
      return reading.atom('token', value, 'member', scope);
    if (INERT.test(key)) return value.length < 16 ? value : reading.field('id', value, 'text', scope);
    // A selector is the setting of some script.
    return reading.field(name, value, /^[#.][a-z]/.test(value) ? 'text' : 'member', scope);
  }
  const type = tag.get('type')?.toLowerCase() ?? '';
  // The value of one of these is its caption, or a choice.
  if (tag.element === 'button' || /^(?:submit|button|reset|checkbox|radio)$/.test(type))
    return reading.field(tag.label ?? '', value, 'captioned', scope);
  // An input without a name only shows something, for copying.
  if (tag.element === 'input' && type !== 'password' && tag.label === undefined && reading.matters(caption))
    return reading.field(caption, value, 'captioned', scope);
  const label = reading.matters(tag.name) ? tag.name : (tag.label ?? tag.get('id') ?? name);
  if (type === 'password' && tag.element === 'input')
    return reading.field('password', value, 'member', scope);
  return reading.field(label, value, type === 'hidden' ? 'hidden input' : 'member', scope);
}
