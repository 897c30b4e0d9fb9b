/** The S3 client, as hartap sets it up. This file alone loads it. */
import type { S3, S3ClientConfig } from '@aws-sdk/client-s3';
import type { BucketAccess } from '../core/settings.js';
import { lazily } from '../core/system/lazily.js';

const loadSdk = lazily(() => import('@aws-sdk/client-s3'));

/** Stores other than AWS take it, and AWS redirects from it to the bucket's own. */
const DEFAULT_REGION = 'us-east-1';

export interface Client {
  readonly s3: S3;
  /** Undefined for AWS's own. */
  readonly endpoint: string | undefined;
}

/** `onDate` gets the Date header of each answer. */
export async function openClient(access: BucketAccess, onDate: (date: string) => void): Promise<Client> {
  // The warning is about later versions of the client than the one that hartap brings along.
  process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= 'true';
  const { S3 } = await loadSdk();
  // Without a logger of its own, the client writes advice to the console.
  const common: S3ClientConfig = { logger: { debug() {}, info() {}, warn() {}, error() {} } };
  const { config: usual } = new S3(common);
  const endpoint =
    access.endpoint ??
    (usual.ignoreConfiguredEndpointUrls ? undefined : await usual.serviceConfiguredEndpoint?.());
  // AWS's command line reads this variable, and its client for JavaScript does not.
  const region = access.region || process.env.AWS_REGION || process.env.AWS_DEFAULT_REGION;
  const s3 = new S3({
    ...common,
    endpoint,
    region: region || (await usual.region().catch(() => DEFAULT_REGION)),
    followRegionRedirects: true,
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
      const { date } = (result.response as { headers: Record<string, string | undefined> }).headers;
      if (date) onDate(date);
      return result;
    },
    // Innermost, where a refusal is still an answer.
    { step: 'deserialize', priority: 'low' },
  );
  return { s3, endpoint };
}
