/** One ACME order, from account to certificate (RFC 8555, section 7.1). Import this file lazily. */
import { setTimeout as sleep } from 'node:timers/promises';
import acme from 'acme-client';
import { HartapError } from '../../core/errors.js';
import type { AcmeSettings } from '../../core/settings.js';
import { newKey } from '../certificate.js';
import { keyToPem } from '../pem.js';
import { type ClientOptions, createClient } from './client.js';
import type { Announce, ChallengeAnswer } from './protocol.js';

const ORDER_TIMEOUT_MS = 5 * 60_000;
const FIRST_POLL_MS = 250;
const MAX_POLL_MS = 10_000;
/** RFC 5280's bound on a common name. */
const MAX_COMMON_NAME_LENGTH = 64;

interface OrderOptions extends ClientOptions, Pick<AcmeSettings, 'email' | 'challenges'> {
  readonly domain: string;
  readonly announce: Announce;
}

/** Gives a new key and its chain, as PEM. */
export async function orderCertificate(options: OrderOptions): Promise<string> {
  // Not AbortSignal.any, which would leave a reference in the long-lived signal for every order.
  const ending = new AbortController();
  const end = (): void => ending.abort();
  const timer = setTimeout(end, ORDER_TIMEOUT_MS).unref();
  options.signal.throwIfAborted();
  options.signal.addEventListener('abort', end);
  try {
    return await runOrder({ ...options, signal: ending.signal });
  } catch (error) {
    if (!ending.signal.aborted || options.signal.aborted) throw error;
    throw new HartapError('ACME', `the order was not finished within ${ORDER_TIMEOUT_MS / 60_000} minutes`);
  } finally {
    clearTimeout(timer);
    options.signal.removeEventListener('abort', end);
  }
}

async function runOrder(options: OrderOptions): Promise<string> {
  const { domain, email, signal } = options;
  const client = createClient(options);
  // For a key that the server knows, this finds the account and brings its contact up to date.
  // The list is sent even if it is empty: pebble refuses an update that has nothing in it.
  await client.createAccount({ termsOfServiceAgreed: true, contact: email ? [`mailto:${email}`] : [] });
  const order = await client.createOrder({ identifiers: [{ type: 'dns', value: domain }] });

  // One identifier has one authorization. The server may remember it as valid from an earlier order.
  const [authorization] = await client.getAuthorizations(order);
  if (authorization?.status === 'pending') await authorize(client, order, authorization, options);
  await waitUntil('ready', client, order, signal);

  const key = keyToPem(newKey());
  const commonName = domain.length <= MAX_COMMON_NAME_LENGTH ? domain : undefined;
  const [, request] = await acme.crypto.createCsr({ commonName, altNames: [domain] }, key);
  await client.finalizeOrder(order, request);
  return key + (await client.getCertificate(await waitUntil('valid', client, order, signal)));
}

async function authorize(
  client: acme.Client,
  order: acme.Order,
  authorization: acme.Authorization,
  { domain, challenges, announce, signal }: OrderOptions,
): Promise<void> {
  const offered = authorization.challenges;
  const [challenge] = challenges.flatMap((wanted) => offered.filter(({ type }) => type === wanted));
  if (!challenge) {
    const types = offered.map(({ type }) => type).join(', ');
    throw new HartapError(
      'ACME',
      `the server offers ${types} for ${domain}, but not ${challenges.join(' or ')}`,
    );
  }
  const keyAuthorization = await client.getChallengeKeyAuthorization(challenge);
  let answer: ChallengeAnswer;
  if (challenge.type === 'http-01') {
    answer = { type: 'http-01', token: challenge.token, keyAuthorization };
  } else {
    const key = keyToPem(newKey());
    const [, chain] = await acme.crypto.createAlpnCertificate(authorization, keyAuthorization, key);
    answer = { type: 'tls-alpn-01', domain, certificate: { key, chain: chain.toString() } };
  }
  await announce(answer, async () => {
    await client.completeChallenge(challenge);
    await waitUntil('ready', client, order, signal);
  });
}

/** Not the library's `waitForValidStatus`, whose sleep cannot be aborted. */
async function waitUntil(
  wanted: 'ready' | 'valid',
  client: acme.Client,
  order: acme.Order,
  signal: AbortSignal,
): Promise<acme.Order> {
  for (let waitMs = FIRST_POLL_MS; ; waitMs = Math.min(waitMs * 2, MAX_POLL_MS)) {
    const current = await client.getOrder(order);
    if (current.status === wanted) return current;
    if (current.status === 'invalid') throw new HartapError('ACME', await whyInvalid(client, current));
    await sleep(waitMs, undefined, { signal });
  }
}

/** The useful words are usually in the challenge, not in the order. */
async function whyInvalid(client: acme.Client, order: acme.Order): Promise<string> {
  const authorizations = await client.getAuthorizations(order).catch(() => []);
  const failed = authorizations.flatMap(({ challenges }) => challenges).find(({ error }) => error);
  const problem = (failed ?? order).error as { detail?: string } | undefined;
  return `the ${failed ? `${failed.type} challenge` : 'order'} failed: ${problem?.detail ?? 'no reason was given'}`;
}
