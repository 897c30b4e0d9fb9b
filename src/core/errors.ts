/** One error type. Its code never changes between releases; its context grows as it travels up. */

export type ErrorCode =
  // The operator's to mend.
  | 'USAGE'
  | 'CONFIG'
  | 'CERTIFICATE'
  | 'ACME'
  | 'LISTEN'
  | 'DAEMON'
  | 'RECORDING'
  | 'BAD_HAR'
  | 'BUCKET'
  // A peer broke a protocol.
  | 'BAD_PROXY_HEADER'
  | 'BAD_CLIENT_HELLO'
  | 'BAD_FASTCGI'
  | 'BAD_WEBSOCKET'
  // The client's doing.
  | 'BAD_REQUEST'
  | 'HEADERS_TOO_LARGE'
  | 'BODY_TOO_LARGE'
  | 'CLIENT_TIMEOUT'
  | 'CONNECTION_ABORTED'
  | 'MISDIRECTED'
  | 'NO_ROUTE'
  | 'NOT_FOUND'
  | 'RATE_LIMITED'
  | 'OUTSIDE_MOUNT'
  // A route refused the client, or could not tell who it is.
  | 'NOT_ALLOWED'
  | 'CORS_REFUSED'
  | 'AUTH_NO_CERTIFICATE'
  | 'AUTH_NO_PASSWORD'
  | 'AUTH_WRONG_PASSWORD'
  | 'AUTH_DENIED'
  | 'AUTH_BUSY'
  | 'AUTH_UNAVAILABLE'
  // No upstream saw the request.
  | 'LOOP'
  | 'NO_TARGET'
  | 'NO_DESCRIPTOR'
  | 'QUEUE_FULL'
  | 'QUEUE_TIMEOUT'
  | 'UPSTREAM_DNS'
  | 'UPSTREAM_REFUSED'
  | 'UPSTREAM_CONNECT_TIMEOUT'
  | 'UPSTREAM_TLS'
  | 'UPSTREAM_DECLINED'
  | 'UPSTREAM_WANTS_HTTP1'
  // The upstream may have seen it.
  | 'UPSTREAM_CLOSED'
  | 'UPSTREAM_TIMEOUT'
  | 'UPSTREAM_PROTOCOL'
  // Ours.
  | 'MISSING_VALUE'
  | 'INTERNAL';

type Scalar = string | number | boolean | bigint | null | undefined;
type Fields = Readonly<Record<string, unknown>>;
/** A bare value, named fields, or a function that gives either and runs only if the error is rendered. */
type Context = Scalar | Fields | (() => Scalar | Fields);

export class HartapError extends Error {
  override readonly name: string = 'HartapError';
  readonly code: ErrorCode;
  readonly #context: Context[] = [];

  constructor(code: ErrorCode, message: string, cause?: unknown) {
    super(message, cause === undefined ? undefined : { cause });
    this.code = code;
  }

  with(...context: Context[]): this {
    this.#context.push(...context);
    return this;
  }

  /** The context as one object, with bare values listed under `context`. */
  get fields(): Record<string, unknown> {
    const items = this.#context.splice(0).map(evaluate);
    this.#context.push(...items);
    const fields: Record<string, unknown> = {};
    const bare = items.filter((item) => typeof item !== 'object' || item === null);
    for (const item of items) if (typeof item === 'object') Object.assign(fields, item);
    return bare.length > 0 ? { ...fields, context: bare } : fields;
  }
}

function evaluate(item: Context): Scalar | Fields {
  try {
    return typeof item === 'function' ? item() : item;
  } catch (error) {
    return { contextError: messageOf(error) };
  }
}

export function messageOf(thrown: unknown): string {
  if (thrown instanceof AggregateError && !thrown.message) return thrown.errors.map(messageOf).join('; ');
  return thrown instanceof Error ? thrown.message : asText(thrown);
}

function asText(value: unknown): string {
  if (typeof value !== 'object' || value === null) return String(value);
  try {
    return JSON.stringify(value) ?? '[object]';
  } catch {
    return '[object]';
  }
}

/** Anything thrown as a HartapError. One that already is keeps its own code. */
export function toError(thrown: unknown, code: ErrorCode = 'INTERNAL'): HartapError {
  return thrown instanceof HartapError ? thrown : new HartapError(code, messageOf(thrown), thrown);
}

export function required<T>(value: T | null | undefined, what: string): T {
  if (value === null || value === undefined) throw new HartapError('MISSING_VALUE', `${what} is missing`);
  return value;
}

/** The error, then its causes. Safe against cycles. */
function chainOf(error: unknown): unknown[] {
  const chain = new Set([error]);
  for (const link of chain) {
    if (link instanceof Error && link.cause !== undefined) chain.add(link.cause);
    if (link instanceof AggregateError) for (const part of link.errors) chain.add(part);
  }
  return [...chain];
}

/** The `code` of one of our errors, or of Node's. */
export function codeOf(error: unknown): string | undefined {
  const code = (error as { code?: unknown } | null | undefined)?.code;
  return typeof code === 'string' ? code : undefined;
}

/** The first error in the chain that has this code (ours or Node's) or is of this class. */
export function findCause(error: unknown, code: string): (Error & { code: string }) | undefined;
export function findCause<T>(error: unknown, type: abstract new (...args: never[]) => T): T | undefined;
export function findCause(error: unknown, wanted: string | (abstract new () => unknown)): unknown {
  return chainOf(error).find((link) =>
    typeof wanted === 'string' ? codeOf(link) === wanted : link instanceof wanted,
  );
}

/** Flat fields for a log line: pino's serializer for `err`. Outer context wins over inner. */
export function errorFields(thrown: unknown): Record<string, unknown> {
  const error = toError(thrown);
  const chain = chainOf(error);
  const context = chain.map((link) => (link instanceof HartapError ? link.fields : {})).reverse();
  const causes = chain.map(messageOf).filter((text) => !error.message.includes(text));
  const fields: Record<string, unknown> = { code: error.code, message: error.message };
  for (const each of context) Object.assign(fields, each, { code: error.code, message: error.message });
  if (causes.length > 0) fields.cause = causes.join(': ');
  if (error.code === 'INTERNAL')
    fields.stack = (chain.findLast((link) => link instanceof Error) ?? error).stack;
  return fields;
}

/** Text with everything escaped that could move a terminal's cursor, break a line or reorder one. */
export function printable(text: string): string {
  return text.replace(
    /[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu,
    (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

function logfmt(fields: Fields): string {
  const quote = (text: string): string =>
    /^[\w.:/@+-]+$/.test(text) ? text : printable(JSON.stringify(text));
  return Object.entries(fields)
    .map(([key, value]) => `${key.replace(/[^\w.-]/g, '_')}=${quote(asText(value))}`)
    .join(' ');
}

/** The error on one line, as logfmt. */
export function errorLine(thrown: unknown): string {
  const fields = errorFields(thrown);
  delete fields.stack;
  return logfmt(fields);
}

/** The error in full: each link of the chain with its context and stack. */
export function errorReport(thrown: unknown): string {
  return chainOf(toError(thrown))
    .map((link) => {
      const code = codeOf(link);
      const context = link instanceof HartapError ? logfmt(link.fields) : '';
      const frames = link instanceof Error ? (link.stack?.match(/^ {4}at .*$/gm) ?? []) : [];
      const title = printable(`${code ? `${code}: ` : ''}${messageOf(link)}`);
      return [title, ...(context ? [`  ${context}`] : []), ...frames.map(printable)].join('\n');
    })
    .join('\ncaused by ');
}
