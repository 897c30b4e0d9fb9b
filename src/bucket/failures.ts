/** What the S3 client throws, in words for an operator. */
import { HartapError, messageOf, printable } from '../core/errors.js';
import { reasonOf } from '../core/reasons.js';

const MAX_REASON_CHARS = 300;
export const NOT_S3 = 'the answer is not that of an S3 server';

const CREDENTIAL_SOURCES = [
  'AWS_PROFILE',
  'AWS_WEB_IDENTITY_TOKEN_FILE',
  'AWS_CONTAINER_CREDENTIALS_FULL_URI',
  'AWS_CONTAINER_CREDENTIALS_RELATIVE_URI',
];

const ADVICE: Readonly<Record<string, string>> = {
  NoSuchBucket: 'create it, or check its name and the endpoint',
  AuthorizationHeaderMalformed: 'check the region',
  RequestTimeTooSkewed: "set this machine's clock",
};

export const FAILURE_KINDS = [
  'unreachable',
  'timeout',
  'credentials',
  'denied',
  'missing',
  'full',
  'busy',
  'other',
] as const;
export type FailureKind = (typeof FAILURE_KINDS)[number];

interface Thrown {
  readonly name?: string;
  readonly $metadata?: { readonly httpStatusCode?: number };
  /** S3's own name for the error. An answer to HEAD has none, nor has that of a proxy on the way. */
  readonly Code?: string;
}

/** S3 has no error for a full bucket, so each other store has its own. */
function kindOf({ name, $metadata, Code = '' }: Thrown): FailureKind {
  const status = $metadata?.httpStatusCode;
  if (name === 'NoCredentials' || /AccessKey|Signature|Token/.test(Code)) return 'credentials';
  if (status === undefined) return name === 'NoAnswer' ? 'timeout' : 'unreachable';
  if (status === 507 || /Quota|Full|Capacity/.test(Code)) return 'full';
  if (status === 401 || status === 403) return 'denied';
  if (status === 429 || status === 503) return 'busy';
  return status === 404 ? 'missing' : 'other';
}

export class NoAnswer extends Error {
  override readonly name = 'NoAnswer';
}

/** The chain of providers does not say which one it had chosen. */
export class NoCredentials extends Error {
  override readonly name = 'NoCredentials';

  constructor(why: unknown) {
    const set = CREDENTIAL_SOURCES.filter((name) => process.env[name]);
    const advice =
      set.length > 0
        ? `check what ${set.join(' and ')} leads to`
        : 'set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE';
    super(`got no credentials: ${firstLineOf(why)}; ${advice}`);
  }
}

function firstLineOf(thrown: unknown): string {
  return messageOf(thrown).split('\n')[0]!.replace(/\.$/, '');
}

export class BucketError extends HartapError {
  /** Undefined if nothing answered. */
  readonly status: number | undefined;
  readonly s3Code: string | undefined;
  readonly kind: FailureKind;

  /** `what` completes "cannot". */
  constructor(what: string, thrown: unknown) {
    const { name = '', $metadata, Code } = (thrown ?? {}) as Thrown;
    const status = $metadata?.httpStatusCode;
    const said = firstLineOf(thrown);
    const answer = Code ? `${Code} (${status}): ${said}` : `status ${status} ${reasonOf(status ?? 0)}`.trim();
    const reason = (status === undefined ? said : answer).slice(0, MAX_REASON_CHARS);
    const advice = Object.hasOwn(ADVICE, name) ? `; ${ADVICE[name]}` : '';
    super('BUCKET', printable(`cannot ${what}: ${reason}${advice}`));
    this.status = status;
    this.s3Code = Code;
    this.kind = kindOf({ name, $metadata, Code });
  }
}

/** For `catch`. An answer to HEAD does not say whether it is the object or the bucket that is missing. */
export function unlessMissing(error: unknown): undefined {
  if (!(error instanceof BucketError) || error.status !== 404 || error.s3Code === 'NoSuchBucket') throw error;
}

/** A conditional write lost: to an earlier one (412), to one at the same moment (409), or to a deletion (404). */
export function isConflict(error: unknown): boolean {
  return (
    error instanceof BucketError &&
    (error.status === 412 || error.s3Code === 'ConditionalRequestConflict' || error.s3Code === 'NoSuchKey')
  );
}
