// The client's side of one plan.
import { setTimeout as sleep } from 'node:timers/promises';
import { compare, firstHalf, piecesOf, requestBody, responseBody } from '../plan.js';
import { frame, readMessages } from '../websocket-frames.js';

const LINGER_MS = 30;
const READ_LATE_MS = 200;

/**
 * Gives `{ violation }`, `{ failure }` for an error that the client could see, `{ left: true }` if it left as
 * planned, and `{}` if all of the response came. Once there is a head, nothing is read until `onHead` resolves.
 */
export async function exchange(plan, connections, onHead) {
  let sent, response;
  try {
    sent = await connections.request(plan);
    sent.response.catch(() => {}); // It may fail before anyone waits for it.
    await send(plan, sent.output);
    if (plan.clientCuts === 'in the upload' || plan.clientCuts === 'before the head')
      return await leave(sent);
    response = await sent.response;
  } catch (error) {
    return { failure: error.message };
  }
  await onHead?.();
  const { status, headers, input } = response;
  const answers = headers['x-plan'];
  if (answers === undefined && status >= 500) {
    input.resume();
    sent.output.end();
    return { failure: `${status} ${headers['proxy-status']}` };
  }
  if (answers !== plan.id || status !== 200) {
    sent.leave();
    return { violation: ['wrong', `it got a ${status} that answers ${answers}`] };
  }
  if (plan.clientCuts === 'without reading') return leave(sent, READ_LATE_MS);
  return (plan.kind === 'websocket' ? converse : receive)(plan, sent, response);
}

/** Keeps the response of `run(onHead)` unread until `release`. `begun` also resolves if no head came. */
export function holdOpen(run) {
  let release, ended;
  const released = new Promise((resolve) => (release = resolve));
  const begun = new Promise((resolve) => {
    ended = run(() => {
      resolve();
      return released;
    }).finally(resolve);
  });
  return { begun, release, ended };
}

async function leave(sent, afterMs = LINGER_MS) {
  await sleep(afterMs);
  sent.leave();
  return { left: true };
}

async function send(plan, output) {
  if (plan.kind === 'websocket') return void (plan.protocol === 'h2' || output.end());
  const body = requestBody(plan);
  if (plan.clientCuts === 'in the upload') return void output.write(firstHalf(body));
  for (const piece of body.length > 0 ? piecesOf(body, 3) : []) {
    output.write(piece);
    await sleep(1);
  }
  output.end();
}

async function receive(plan, sent, { input, whole }) {
  if (plan.readsLate) await sleep(READ_LATE_MS);
  const chunks = [];
  let left = false;
  input.on('data', (chunk) => {
    chunks.push(chunk);
    if (plan.clientCuts && !left) setImmediate(sent.leave);
    left = plan.clientCuts !== undefined;
  });
  const isWhole = await whole;
  const violation = compare(responseBody(plan), Buffer.concat(chunks), isWhole && !left);
  if (violation) return { violation };
  if (plan.clientCuts) sent.leave();
  return isWhole || left ? { left } : { failure: 'the body was cut' };
}

/** Sends the body as messages, and expects it back. */
async function converse(plan, sent, { input: tunnel, whole: closed }) {
  const body = responseBody(plan);
  const echoes = [];
  readMessages(tunnel, 'client', (message) => echoes.push(message) === plan.pieces && tunnel.end());
  tunnel.on('end', () => tunnel.end());
  for (const [index, piece] of piecesOf(body, plan.pieces).entries()) {
    if (!tunnel.writable) break;
    tunnel.write(frame(piece, 'client'));
    if (plan.clientCuts && index >= plan.pieces / 2) return leave(sent, 0);
    await sleep(plan.gapMs);
  }
  await closed;
  const isWhole = echoes.length >= plan.pieces;
  const violation = compare(body, Buffer.concat(echoes), isWhole);
  return violation || isWhole ? { violation } : { failure: 'the WebSocket was cut' };
}
