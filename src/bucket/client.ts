/** The S3 client, as hartap sets it up. This file alone loads it. */
import type { S3, S3ClientConfig } from '@aws-sdk/client-s3';
import type { BucketAccess } from '../core/settings.js';
import { lazily } from '../core/system/lazily.js';
import { readSmallFile } from '../core/system/small-files.js';
import { NoCredentials } from './failures.js';

const loadSdk = lazily(() => import('@aws-sdk/client-s3'));

/** Stores other than AWS take it, and AWS redirects from it to the bucket's own. */
const DEFAULT_REGION = 'us-east-1';
/** All requests wait for the one call that fetches credentials, which no signal of theirs can end. */
const CREDENTIAL_LIMITS = { connectionTimeout: 3000, socketTimeout: 3000 };
/** Without a logger of its own, the client writes advice to the console. */
const QUIET = { logger: { debug() {}, info() {}, warn() {}, error() {} } } satisfies S3ClientConfig;

export interface Client {
  readonly s3: S3;
  /** Undefined for AWS's own. */
  readonly endpoint: string | undefined;
  readonly awaitsCredentials: boolean;
}

/** `onDate` gets the Date header of each answer. */
export async function openClient(access: BucketAccess, onDate: (date: string) => void): Promise<Client> {
  const { env } = process;
  // The warning is about later versions of the client than the one that hartap brings along.
  env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= 'true';
  const { S3 } = await loadSdk();
  const { config: usual } = new S3(QUIET);
  const endpoint =
    access.endpoint ??
    (usual.ignoreConfiguredEndpointUrls ? undefined : await usual.serviceConfiguredEndpoint?.());
  // AWS's command line reads AWS_DEFAULT_REGION and AWS_CA_BUNDLE, and its client for JavaScript does not.
  let region =
    access.region ||
    env.AWS_REGION ||
    env.AWS_DEFAULT_REGION ||
    (await usual.region().catch(() => DEFAULT_REGION));
  const httpsAgent = env.AWS_CA_BUNDLE ? { ca: await readSmallFile(env.AWS_CA_BUNDLE, 16) } : {};
  const chain = new S3({ ...QUIET, region, requestHandler: { ...CREDENTIAL_LIMITS, httpsAgent } }).config
    .credentials;
  let waiting = 0;
  const s3 = new S3({
    ...QUIET,
    endpoint,
    region: () => Promise.resolve(region),
    followRegionRedirects: true,
    requestHandler: { httpsAgent },
    async credentials() {
      waiting++;
      try {
        return await chain();
      } catch (error) {
        throw new NoCredentials(error);
      } finally {
        waiting--;
      }
    },
    // Other stores seldom have a host name for each bucket.
    forcePathStyle: endpoint !== undefined,
    // Nor do all know the newer checksums. Every write has a Content-MD5.
    requestChecksumCalculation: 'WHEN_REQUIRED',
    responseChecksumValidation: 'WHEN_REQUIRED',
    // Each such request would get a connection of its own.
    expectContinueHeader: false,
  });
  s3.middlewareStack.add(
    (next) => async (args) => {
      const result = await next(args);
      const { statusCode, headers } = result.response as {
        statusCode: number;
        headers: Partial<Record<string, string>>;
      };
      if (headers.date) onDate(headers.date);
      // The client follows a redirect, but would ask the wrong region again each time.
      const own = headers['x-amz-bucket-region'] ?? '';
      if ((statusCode === 301 || statusCode === 400) && /^[a-z\d-]{1,63}$/.test(own)) region = own;
      return result;
    },
    // Innermost, where a refusal is still an answer.
    { step: 'deserialize', priority: 'low' },
  );
  return {
    s3,
    endpoint,
    get awaitsCredentials() {
      return waiting > 0;
    },
  };
}
