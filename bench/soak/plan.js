// A plan describes one exchange. It travels in the URL, and every byte of both bodies follows from it, so
// the client, the origin and the reader of a recording can each check what they got without asking the others.
import { createCipheriv, hash } from 'node:crypto';

export const ORIGINS = ['http', 'https', 'h2c', 'h2'];
/** `mixed` has all the origins as its targets, and a pool so small that requests queue. */
const UPSTREAMS = [...ORIGINS, 'mixed'];
const KIB = 1024;
/** Of `{"token":"…"},` with 128 digits. With more and shorter ones, `record stop` may time out on a busy machine. */
const TOKEN_BYTES = 141;

/** By kind: how often it is chosen, and what sets it apart. */
const KINDS = {
  small: [50, (random) => ({ bytes: random.between(0, 4 * KIB) })],
  head: [3, () => ({ method: 'HEAD', bytes: 0 })],
  chunked: [15, (random) => ({ bytes: random.between(KIB, 100 * KIB), pieces: 5, gapMs: 5, sized: false })],
  large: [3, (random) => ({ bytes: random.between(256 * KIB, 4096 * KIB), pieces: 16 })],
  upload: [14, (random) => upload(random, 64 * KIB)],
  'large upload': [2, (random) => upload(random, 2048 * KIB)],
  events: [7, (random) => ({ bytes: 74 * 20, pieces: 20, gapMs: random.between(5, 100), sized: false })],
  websocket: [6, (random) => ({ bytes: random.between(10, 200 * KIB), pieces: 10, gapMs: 50 })],
  'first flight on TLS': [1, (random) => firstFlight(random, true)],
  'first flight in plain': [1, (random) => firstFlight(random, false)],
};
export const KIND_NAMES = Object.keys(KINDS);
const WEIGHTED = KIND_NAMES.flatMap((kind) => Array(KINDS[kind][0]).fill(kind));

function upload(random, maxBytes) {
  return { method: random.pick(['POST', 'PUT']), uploadBytes: random.between(16, maxBytes) };
}

/** An upload of no stated length, all of which is in the first write of a new connection. */
function firstFlight(random, secure) {
  const maxBytes = random.pick([KIB, 60 * KIB]);
  return { ...upload(random, maxBytes), protocol: 'h2', secure, sized: false, firstFlight: true };
}

/** The origin sends half of it and falls silent. The client cancels it when it has read something. */
export const SILENT_STREAM = {
  kind: 'events',
  text: true,
  bytes: 148,
  clientCuts: 'in the body',
  cutBy: 'cancel',
};

/** A JSON array of tokens, which is slow to redact. */
export function tokensOf(maxBytes) {
  return { kind: 'tokens', bytes: Math.floor((maxBytes - 1) / TOKEN_BYTES) * TOKEN_BYTES + 1 };
}

/** A small GET, but for `traits`. */
export function plainPlan(id, traits) {
  return { id, kind: 'small', method: 'GET', bytes: 100, pieces: 1, gapMs: 0, uploadBytes: 0, ...traits };
}

export function makePlan(id, random) {
  const kind = random.pick(WEIGHTED);
  const plan = plainPlan(id, {
    kind,
    protocol: random.pick(['http/1.1', 'h2']),
    secure: random.chance(0.8),
    upstream: random.pick(kind === 'websocket' || kind === 'events' ? ORIGINS : UPSTREAMS),
    text: kind === 'events' || random.chance(0.5),
    sized: random.chance(0.5),
    readsLate: random.chance(0.05),
    ...KINDS[kind][1](random),
  });
  if (plan.firstFlight) return plan;
  const midBody = plan.bytes >= 10 ? ['in the body'] : [];
  if (random.chance(0.03)) plan.originCuts = random.pick(['before the head', ...midBody, ...midBody]);
  else if (random.chance(plan.uploadBytes > 0 ? 0.3 : 0.1)) {
    const midUpload = plan.uploadBytes > 0 ? ['in the upload', 'in the upload'] : [];
    const unread = plan.bytes >= 10 && kind !== 'websocket' ? ['without reading'] : [];
    plan.clientCuts = random.pick(['before the head', ...midUpload, ...midBody, ...unread]);
    plan.cutBy = random.pick(['cancel', 'FIN', 'RST']);
  }
  return plan;
}

export function pathOf(plan) {
  const folder = plan.folder ? `/${plan.folder}` : '';
  return `/${plan.upstream}${folder}/${Buffer.from(JSON.stringify(plan)).toString('hex')}`;
}

export function planOf(url) {
  return JSON.parse(Buffer.from(url.slice(url.lastIndexOf('/') + 1), 'hex'));
}

export function typeOf({ kind, text }) {
  if (kind === 'events') return 'text/event-stream';
  if (kind === 'tokens') return 'application/json';
  return text ? 'text/plain' : 'application/octet-stream';
}

/** No two bodies are alike, and none repeats itself. As text, it is a stream of events of 74 bytes each. */
function body(name, bytes, text) {
  const cipher = createCipheriv('aes-128-ctr', hash('md5', name, 'buffer'), Buffer.alloc(16));
  if (!text) return cipher.update(Buffer.alloc(bytes));
  const hex = cipher.update(Buffer.alloc(Math.ceil(bytes / 74) * 33)).toString('hex');
  return Buffer.from(hex.replace(/.{66}/g, 'data: $&\n\n')).subarray(0, bytes);
}

function tokens(name, bytes) {
  const hex = body(name, Math.floor(bytes / TOKEN_BYTES) * 64, false).toString('hex');
  return Buffer.from(`[${hex.replace(/.{128}/g, '{"token":"$&"},').slice(0, -1)}]`);
}

export const responseBody = (plan) =>
  (plan.kind === 'tokens' ? tokens : body)(`response ${plan.id}`, plan.bytes, plan.text);
export const requestBody = (plan) => body(`request ${plan.id}`, plan.uploadBytes, plan.text);

export function piecesOf(bytes, count) {
  const edge = (i) => Math.floor((bytes.length * i) / count);
  return Array.from({ length: count }, (_, i) => bytes.subarray(edge(i), edge(i + 1)));
}

export const firstHalf = (bytes) => bytes.subarray(0, bytes.length >> 1);

/** Gives the violation, as `[check, detail]`, if there is one. `whole` is what the protocol said of the body. */
export function compare(expected, received, whole) {
  if (!received.equals(expected.subarray(0, received.length)))
    return ['wrong', `its ${received.length} bytes are not its own`];
  if (whole && received.length < expected.length)
    return ['cut', `it ended well after ${received.length} of ${expected.length} bytes`];
}
