/** The way of a config: text, YAML, variables, the schema and the relations between keys, Settings. */
import { existsSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { messageOf } from '../errors.js';
import type { Settings } from '../settings.js';
import { ConfigDocument } from './document.js';
import { explain } from './explain.js';
import {
  configError,
  describe,
  isMap,
  withoutEchoes,
  type LocatedProblem,
  type Problem,
} from './problems.js';
import { checkRelations } from './relations.js';
import { configSchema } from './schema.js';
import { TAB_MESSAGE } from './syntax.js';
import { readConfigText, type ConfigText } from './text.js';
import { directories, toSettings } from './to-settings.js';
import { expand, expandAll, type Environment } from './variables.js';

const SEARCHED = ['hartap.yaml', 'config/hartap.yaml', '/etc/hartap/hartap.yaml'];

export function findConfig(cwd: string): string | undefined {
  return SEARCHED.map((path) => resolve(cwd, path)).find((path) => existsSync(path));
}

/** There are settings exactly if there are no problems. */
interface Outcome<P> {
  readonly settings?: Settings;
  readonly problems: readonly P[];
}

function checkValue(value: unknown, baseDir: string, env: Environment): Outcome<Problem> {
  const unexpanded: Problem[] = [];
  const config = expandAll(value, env, unexpanded);
  const { data, error } = configSchema.safeParse(config);
  const invalid = error ? explain(error.issues, config) : [];
  const problems = withoutEchoes([...unexpanded, ...invalid, ...checkRelations(config, baseDir)]);
  return data && problems.length === 0
    ? { settings: toSettings(data, baseDir, env), problems }
    : { problems };
}

function checkDocument(document: ConfigDocument, baseDir: string, env: Environment): Outcome<LocatedProblem> {
  if (document.value === undefined) return { problems: document.problems };
  const { settings, problems } = checkValue(document.value, baseDir, env);
  const located = problems.map((problem) => ({ ...document.locate(problem), message: describe(problem) }));
  const all = [...document.problems, ...located];
  return all.length === 0 ? { settings, problems: all } : { problems: all };
}

/**
 * A tab would hide every other problem behind a syntax error. So the file is read again with the usual
 * tab widths, and the width at which it makes most sense is taken to be the one that its author saw.
 */
function problemsBesideTabs(source: ConfigText, baseDir: string, env: Environment): LocatedProblem[] {
  const lines = source.text.split('\n');
  const isTabbed = (line = ''): boolean => /^[ -]*\t\s*[^\s#]/.test(line);
  const readings = [2, 4, 8, 6]
    .map((width) => source.text.replace(/^[ \t-]+/gm, (indent) => indent.replaceAll('\t', ' '.repeat(width))))
    .map((text) => new ConfigDocument({ ...source, text }))
    .filter((document) => document.value !== undefined)
    .map((document) => checkDocument(document, baseDir, env).problems)
    .sort((a, b) => a.length - b.length);
  const tabs = lines.flatMap((line, i) =>
    isTabbed(line) ? [{ line: i + 1, col: line.indexOf('\t') + 1, message: TAB_MESSAGE }] : [],
  );
  // Columns on the lines that were changed would be wrong.
  return [...tabs, ...(readings[0] ?? []).filter(({ line }) => !isTabbed(lines[line - 1]))];
}

/** Each line of the error is `file:line:column: key: cause; mend`. */
export function loadConfig(file: string, env: Environment = process.env): Settings {
  const baseDir = dirname(resolve(file));
  const source = readConfigText(file);
  const document = new ConfigDocument(source);
  const { settings, problems } = checkDocument(document, baseDir, env);
  if (settings) return settings;
  const withTabs = document.hasTabs ? problemsBesideTabs(source, baseDir, env) : [];
  const sorted = (withTabs.length > 0 ? withTabs : problems).toSorted(
    (a, b) => a.line - b.line || a.col - b.col,
  );
  throw configError([
    ...new Set(sorted.map(({ line, col, message }) => `${file}:${line}:${col}: ${message}`)),
  ]);
}

/** For a config that is an object already. Each line of the error is `key: cause; mend`. */
export function parseConfig(value: unknown, baseDir: string, env: Environment = process.env): Settings {
  const { settings, problems } = checkValue(value, resolve(baseDir), env);
  if (settings) return settings;
  throw configError(problems.map(describe));
}

/** Where the daemon of this config keeps its control socket, even if the rest of the file is broken or gone. */
export function findRunDir(file: string, env: Environment = process.env): string {
  const source = existsSync(file) ? readConfigText(file) : { text: '', lossy: false };
  const whole = new ConfigDocument(source).value;
  const alone = (key: string): unknown => {
    const line = new RegExp(`^[ \\t]*(["']?${key}["']?\\s*:.*?),?$`, 'm').exec(source.text)?.[1] ?? '';
    return new ConfigDocument({ ...source, text: line }).value;
  };
  const read = (key: string): string | undefined => {
    const value = [whole, alone(key)].find(isMap)?.[key];
    try {
      return typeof value === 'string' ? expand(value, env).trim() : undefined;
    } catch (error) {
      throw configError([`${file}: ${key}: ${messageOf(error)}; or find the daemon with --run-dir`]);
    }
  };
  const runDir = read('run_dir');
  const written = runDir ? { run_dir: runDir } : { state_dir: read('state_dir') };
  return directories(written, dirname(resolve(file)), env).runDir;
}

/** The run_dir of a config in `baseDir` that names no folders. */
export function defaultRunDir(baseDir: string, env: Environment = process.env): string {
  return directories({}, baseDir, env).runDir;
}
