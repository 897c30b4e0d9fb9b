/**
 * YAML as a plain value that remembers where each part was written, also through aliases and merge keys.
 * Scalars stay text, so that `1.10` and `007` reach a header or a passphrase as they were typed.
 */
import { isAlias, isMap, isNode, isScalar, isSeq, LineCounter, parseDocument, Scalar, visit } from 'yaml';
import type { Alias, Node, YAMLMap } from 'yaml';
import type { LocatedProblem, Position, Problem } from '../problems/problems.js';
import { syntaxProblems } from './syntax.js';
import type { ConfigText } from './text.js';

/** Aliases can make a short file endless. */
const MAX_VALUES = 250_000;
const MAX_DEPTH = 32;

type Entries = Map<string, { readonly key: Node; readonly value: unknown }>;

export class ConfigDocument {
  /** Undefined if the text is too broken to have one. */
  readonly value: unknown;
  readonly problems: LocatedProblem[] = [];
  /** A tab in the indentation is among the reasons why the text is not YAML. */
  readonly hasTabs: boolean;
  readonly #lines = new LineCounter();
  readonly #anchored = new Map<Alias, Node>();
  readonly #entries = new Map<YAMLMap, Entries>();
  readonly #root: unknown;
  readonly #lossy: boolean;
  #budget = MAX_VALUES;
  #dangling = false;

  constructor({ text, lossy }: ConfigText) {
    const options = { lineCounter: this.#lines, prettyErrors: false, uniqueKeys: false };
    const document = parseDocument(text, options);
    this.#lossy = lossy;
    this.#root = document.contents;
    this.hasTabs = document.errors.some(({ code }) => code === 'TAB_AS_INDENT');
    if (document.errors.length > 0) {
      this.problems = syntaxProblems(document, text, (at) => this.#lines.linePos(at));
      return;
    }
    const anchors = new Map<string, Node>();
    visit(document, { Node: (_, node) => this.#link(node, anchors) });
    if (this.#dangling) return;
    this.#dropAnchorHolders();
    const value = this.#valueOf(this.#root, 0);
    if (this.#budget >= 0) this.value = value ?? {};
  }

  /** As near to the problem as the file has anything. */
  locate({ path, atKey, lacks }: Problem): Position {
    let key: Node | undefined;
    let node = this.#root;
    for (const step of path) {
      const parent = this.#resolve(node);
      const entry = isMap(parent) ? this.#entriesOf(parent).get(String(step)) : undefined;
      const child = isSeq(parent) ? parent.items[Number(step)] : entry?.value;
      if (!entry && !child) break;
      [key, node] = [entry?.key, child];
    }
    const hasText = isScalar(node) ? node.value !== null : isAlias(node);
    return this.#positionOf(key && (atKey || lacks || !hasText) ? key : node);
  }

  #positionOf(node: unknown): Position {
    return isNode(node) && node.range ? this.#lines.linePos(node.range[0]) : { line: 1, col: 1 };
  }

  #report(node: unknown, message: string): void {
    this.problems.push({ ...this.#positionOf(node), message });
  }

  #link(node: Node, anchors: Map<string, Node>): void {
    if (node.tag && !node.tag.startsWith('tag:yaml.org,2002:'))
      this.#report(
        node,
        `YAML reads ${node.tag} as a tag; put the value in quotes, or write \${NAME} for a variable`,
      );
    if (!isAlias(node)) {
      if (node.anchor) anchors.set(node.anchor, node);
      return;
    }
    const target = anchors.get(node.source);
    if (target) {
      this.#anchored.set(node, target);
    } else if (node.source.startsWith('.')) {
      this.#report(node, `YAML reads a leading * as an alias; put it in quotes: "*${node.source}"`);
      this.#anchored.set(node, Object.assign(new Scalar(''), { source: `*${node.source}` }));
    } else {
      this.#report(node, `the alias *${node.source} has no anchor; write &${node.source} above it`);
      this.#dangling = true;
    }
  }

  #resolve(node: unknown): unknown {
    return isAlias(node) ? this.#anchored.get(node) : node;
  }

  /** As in Compose files, a top-level `x-name` may hold anchors. Without one it is an unknown key like any. */
  #dropAnchorHolders(): void {
    if (!isMap(this.#root)) return;
    const entries = this.#entriesOf(this.#root);
    for (const [name, { value }] of entries) {
      if (!name.startsWith('x-') || !isNode(value)) continue;
      visit(value, { Node: (_, node) => void (node.anchor && entries.delete(name)) });
    }
  }

  /** A map's own keys win over merged ones, and an earlier merge over a later. */
  #entriesOf(map: YAMLMap): Entries {
    const known = this.#entries.get(map);
    if (known) return known;
    const entries: Entries = new Map();
    this.#entries.set(map, entries);
    const merged: unknown[] = [];
    for (const { key, value } of map.items) {
      if (!isScalar(key)) {
        this.#report(key, 'a key must be plain text; put a value that begins with "{" in quotes');
        continue;
      }
      const name = key.source ?? '';
      const first = entries.get(name);
      if (name === '<<') merged.push(...(isSeq(value) ? value.items : [value]));
      else if (!first) entries.set(name, { key, value });
      else
        this.#report(
          key,
          `duplicate key ${name}, first on line ${this.#positionOf(first.key).line}; keep one`,
        );
    }
    for (const source of merged) {
      const other = this.#resolve(source);
      if (!isMap(other)) this.#report(source, '"<<" merges a map, as in "<<: *defaults"');
      else
        for (const [name, entry] of this.#entriesOf(other)) if (!entries.has(name)) entries.set(name, entry);
    }
    return entries;
  }

  #valueOf(written: unknown, depth: number): unknown {
    if (this.#budget < 0) return null;
    if (--this.#budget < 0 || depth > MAX_DEPTH) {
      this.#budget = -1;
      this.#report(
        written,
        'the config is too large, or repeats without end; look for an alias within its own anchor',
      );
      return null;
    }
    const node = this.#resolve(written);
    if (isSeq(node)) return node.items.map((item) => this.#valueOf(item, depth + 1));
    if (isMap(node)) {
      const entries = [...this.#entriesOf(node)];
      return Object.fromEntries(entries.map(([name, { value }]) => [name, this.#valueOf(value, depth + 1)]));
    }
    if (!isScalar(node) || node.value === null) return null;
    if (this.#lossy && node.source?.includes('\ufffd'))
      this.#report(node, 'this value is not valid UTF-8; save the file as UTF-8');
    if (node.type === 'PLAIN' && /^[“”„‘’].*[“”‘’]$/.test(node.source!))
      this.#report(node, 'typographic quotes would be part of the value; use straight ones');
    return node.source;
  }
}
