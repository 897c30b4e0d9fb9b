// A recorder with captures in one process, fed with exchanges that need no sockets.
import { pino } from 'pino';
import { onTestFinished } from 'vitest';
import { Capture } from '../../src/recording/capture/capture.js';
import { linkPair } from '../../src/recording/link/link.js';
import { Recorder } from '../../src/recording/recorder/recorder.js';
import { Responder } from '../../src/server/responder.js';
import { parseConfig } from '../support/config.js';
import { readEntries } from '../support/portable/har.js';
import { scratchDir } from '../support/scratch.js';

const endpoint = { ip: '127.0.0.1', port: 8443 };
const client = { connectionId: 'c1', source: endpoint, destination: endpoint, peer: endpoint };

class Silent extends Responder {
  sendHead = (head) => head;
  sendChunk = () => true;
  sendEnd() {}
  cut() {}
}

function workerOf(capture, link) {
  /** Gives the exchange, with its request read and no response yet. */
  const begin = (target, { method = 'GET', host = 'shop.test', headers = [], body, upgrade } = {}) => {
    headers = ['Host', host, ...headers];
    const request = { method, scheme: 'https', authority: host, target, headers, upgrade };
    const { exchange } = new Silent({}, client, { method, target, version: 'HTTP/1.1', headers }, request);
    if (body) exchange.body = { pipe: (sink) => void (sink.write(Buffer.from(body)), sink.end()) };
    if (capture.active) capture.observe(exchange);
    if (!upgrade) exchange.body?.pipe({ write: () => true, end() {} });
    return exchange;
  };
  const serve = (target, request = {}, response = {}) => answer(begin(target, request), response).end();
  return { capture, link, begin, serve };
}

/** Sends the head and the body, and leaves the response open. */
export function answer({ response }, { status = 200, headers = [], body = 'ok' } = {}) {
  response.head({ status, reason: '', headers: [...headers], follows: 'body' });
  response.write(Buffer.from(body));
  return response;
}

export const pathsOf = (entries) => entries.map(({ request }) => new URL(request.url).pathname);

/** `recording` is as in a config. */
export async function startRig(recording = {}, { sink, base = scratchDir() } = {}) {
  const parse = (config) =>
    parseConfig(
      { listeners: [{ listen: 0 }], routes: [{ respond: { body: '' } }], recording: config },
      base,
      {},
    ).recording;
  const settings = parse(recording);
  const logs = [];
  const log = pino({}, { write: (line) => logs.push(JSON.parse(line)) });
  const recorder = new Recorder(settings, log, sink);
  const captures = [];
  const addWorker = () => {
    const [near, far] = linkPair();
    const capture = new Capture(far, log);
    capture.configure(settings);
    captures.push(capture);
    recorder.attach(near);
    return workerOf(capture, far);
  };
  const worker = addWorker();
  onTestFinished(() => recorder.close());
  await recorder.open();
  return {
    ...worker,
    recorder,
    base,
    dir: settings.dir,
    logs,
    addWorker,
    reload: (config) => [recorder, ...captures].forEach((each) => each.configure(parse(config))),
    /** Stops, and gives the entries of all files in the folder. */
    finish: () => recorder.stop().then(() => readEntries(settings.dir)),
  };
}
