/** The name of a JSON value, where that is not simply its key. */
import { MAX_SCOPE_NAMES, type Reading, type Scope } from '../field.js';
import { argumentName } from './calls.js';

/** An object or a list. */
export interface Frame {
  readonly parent: Frame | undefined;
  readonly depth: number;
  readonly isList: boolean;
  /** A list lends its name, and the scope around it, to its items. */
  readonly name: string;
  readonly scope: Scope;
  /** Of an object: its first strings. */
  readonly strings: Pick<Leaf, 'name' | 'value'>[];
  /** How many plain values it has had, and the last. */
  count: number;
  last: string | undefined;
  /** Of GraphQL's `variables`: the argument that each is given to. */
  bindings: Map<string, string> | undefined;
}

export interface Leaf {
  readonly frame: Frame;
  /** Undefined if it is a key. */
  readonly name: string | undefined;
  /** Inside the quotes, if it is a string. */
  readonly start: number;
  readonly end: number;
  readonly isString: boolean;
  readonly value: string;
  readonly index: number;
  readonly before: string | undefined;
}

/** In `{"name": "password", "value": …}`, the first names the second. */
const LABEL =
  /^(?:name|key|field|key_?name|[a-z]{3,9}_?(?:name|key)|label|id|type|header|variable|property|path|macro|param|setting|option)$/i;
const LABELLED = /^(?:values?|val|input|[a-z]{3,9}_?value)$/i;

export function nameOf(leaf: Leaf, key: string, reading: Reading): string {
  const { frame } = leaf;
  if (frame.isList) return nameInList(leaf, reading) ?? key;
  if (frame.name === 'variables') return (frame.bindings ??= bindingsOf(frame, reading)).get(key) ?? key;
  return labelOf(key, frame, reading) ?? key;
}

/** Pydantic names what it has refused by a path: `{"loc": ["body", "password"], "input": …}`. Call it at a list's end. */
export function notePath({ parent, name, last }: Frame): void {
  if (name === 'loc' && last !== undefined && parent && parent.strings.length < MAX_SCOPE_NAMES)
    parent.strings.push({ name: 'field', value: last });
}

function bindingsOf({ parent }: Frame, reading: Reading): Map<string, string> {
  const bindings = new Map<string, string>();
  // An object can have many members of one name, and its query is read for the first alone.
  const query = parent && !parent.bindings ? parent.strings.find(({ name }) => name === 'query') : undefined;
  if (parent) parent.bindings ??= bindings;
  for (const [, argument, variable] of query?.value.matchAll(/\b(\w{1,64})\s{0,8}:\s{0,8}\$(\w{1,64})/g) ??
    [])
    if (reading.matters(argument!) && !reading.matters(variable!)) bindings.set(variable!, argument!);
  return bindings;
}

function labelOf(name: string, object: Frame, reading: Reading): string | undefined {
  // Such a name is long or begins with a `v`, which spares most names the pattern.
  if ((name.length <= 7 && name !== 'input' && (name.charCodeAt(0) | 0x20) !== 0x76) || !LABELLED.test(name))
    return undefined;
  const labels = object.strings.filter((each) => LABEL.test(each.name!));
  // Azure lists a key as `{"keyName": "primary", "value": …}`.
  if (labels.some((each) => /^key_?name$/i.test(each.name!))) return 'access key';
  const telling = labels.find((each) => reading.matters(each.value));
  if (telling || object.scope.realm === 'secret') return telling?.value;
  return reading.matters(object.name)
    ? object.name
    : labels.find((each) => !/^(?:id|type|path)$/i.test(each.name!))?.value;
}

/** Pairs like `["Cookie", "…"]`, flat lists of headers, a command's options, and the arguments of a call. */
function nameInList({ frame, index, before }: Leaf, reading: Reading): string | undefined {
  const { parent, name, count } = frame;
  if (!parent) return undefined;
  if (before?.[0] === '-' && /^--[^=]*$/.test(before)) return before;
  if (!parent.isList && (name === 'params' || name === 'args' || name === 'arguments')) {
    const method = parent.strings.find((each) => /^(?:method|methodName|target)$/.test(each.name!));
    return method && argumentName(method.value, index, count);
  }
  const isPairs = parent.isList ? count === 2 && parent.depth > 0 : name.endsWith('eaders');
  if (isPairs) return index % 2 === 1 ? before : undefined;
  return parent.isList ? undefined : labelOf(name, parent, reading);
}
