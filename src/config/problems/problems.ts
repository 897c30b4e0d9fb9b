/** What is wrong with a config, and how that is told: one line for each problem. */
import { HartapError, printable, type ErrorCode } from '../../core/errors.js';

export type Path = readonly (string | number)[];

export interface Problem {
  readonly path: Path;
  readonly message: string;
  /** The key is at fault, not its value. */
  readonly atKey?: boolean;
  /** The map at `path` needs one of these keys. */
  readonly lacks?: readonly string[];
  /** The key is unknown, and probably this one misspelt. */
  readonly meant?: string;
}

/** Both count from 1. */
export interface Position {
  readonly line: number;
  readonly col: number;
}

export interface LocatedProblem extends Position {
  readonly message: string;
}

export function isMap(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** `routes[0].respond.status` */
export function formatPath(path: Path): string {
  return path.map((step, i) => (typeof step === 'number' ? `[${step}]` : i > 0 ? `.${step}` : step)).join('');
}

export function describe({ path, message }: Problem): string {
  return path.length > 0 ? `${formatPath(path)}: ${message}` : message;
}

/** Leaves one problem for each mistake: a misspelt key is not missing too, and a value is wrong only once. */
export function withoutEchoes(problems: readonly Problem[]): Problem[] {
  const meant = new Set(
    problems.map(({ path, meant }) => meant && formatPath([...path.slice(0, -1), meant])),
  );
  const seen = new Set<string>();
  return problems.filter(({ path, lacks }) => {
    if (lacks) return !lacks.some((key) => meant.has(formatPath([...path, key])));
    return !seen.has(formatPath(path)) && seen.add(formatPath(path));
  });
}

const MAX_LINES = 100;

export function abridged(lines: readonly string[], what: string): string[] {
  const more = lines.length > MAX_LINES ? [`and ${lines.length - MAX_LINES} more ${what}`] : [];
  return [...lines.slice(0, MAX_LINES), ...more].map(printable);
}

export function configError(lines: readonly string[], code: ErrorCode = 'CONFIG'): HartapError {
  return new HartapError(code, abridged(lines, 'problems').join('\n'));
}
