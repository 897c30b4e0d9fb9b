import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { duplexPair } from 'node:stream';
import { text } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { describe, expect, onTestFinished, test } from 'vitest';
import { FastCgiServer } from '../../../src/server/fastcgi/server.js';
import { decodePairs, encodePairs } from '../../../src/wire/fastcgi/pairs.js';
import { encodeRecord, ProtocolStatus, RecordType } from '../../../src/wire/fastcgi/records.js';
import { Peer, startNginxFor } from '../../support/fastcgi.js';
import { need, run } from '../../support/programs.js';

const echo = ({ stdin, stdout }) => pipeline(stdin, stdout);
const aborted = async (signal) => (signal.aborted || (await once(signal, 'abort')), signal.reason.code);
const COMPLETE = { appStatus: 0, protocolStatus: ProtocolStatus.REQUEST_COMPLETE };

async function start(handler, options) {
  const server = new FastCgiServer(handler, options);
  const { port } = await server.listen({ port: 0 });
  onTestFinished(() => server.close(0));
  return { server, port, peer: await Peer.connect(port) };
}

/** Returns once the server has read all that was sent before. */
async function sync(peer) {
  await peer.write('GET_VALUES', '', 0).next('GET_VALUES_RESULT', 0);
}

describe('the server object', () => {
  test('gives back its handler, and its options can be replaced under an open connection', async () => {
    const { server, peer } = await start(echo, { maxParamsBytes: 99 });
    expect(server.handler).toBe(echo);
    expect(server.options).toMatchObject({ maxParamsBytes: 99, refuseMultiplexing: true });
    await peer.request({}, { keepConn: true });

    server.options = { roles: ['filter'] };
    expect(server.options.maxParamsBytes).toBe(256 * 1024);
    expect((await peer.request()).protocolStatus).toBe(ProtocolStatus.UNKNOWN_ROLE);
    expect(() => (server.options = { maxBodyBytes: '1MB' })).toThrow('must be a number');
    expect(() => (server.options = { timeout: 1 })).toThrow('no option timeout');
  });

  test('serves any duplex stream, a byte at a time', async () => {
    const [ours, theirs] = duplexPair();
    const served = new FastCgiServer(echo).serve(ours);
    const peer = new Peer(theirs.on('end', () => theirs.end()));
    peer.send = (pieces) => (Buffer.concat(pieces).forEach((byte) => theirs.write(Buffer.of(byte))), peer);
    expect(await peer.request({ A: '1' }, { body: 'hello' })).toMatchObject({ stdout: 'hello', ...COMPLETE });
    await served;
  });

  test('listens on loopback, takes a server of the caller, and reports a port in use', async () => {
    const { server, port } = await start(echo);
    expect(await server.listen({ port: 0 })).toMatchObject({ address: '127.0.0.1' });
    const own = await server.listen(createServer().listen(0, '127.0.0.1'));
    expect((await (await Peer.connect(own.port)).request({}, { body: 'a' })).stdout).toBe('a');
    await expect(server.listen({ port })).rejects.toMatchObject({ code: 'LISTEN' });
  });

  test('close lets a running request finish', async () => {
    const { server, peer } = await start(echo);
    await peer.begin({ keepConn: true }).params().write('STDIN', 'a').next('STDOUT');
    const closed = server.close();
    expect(await peer.write('STDIN', 'b').write('STDIN').answer()).toMatchObject({
      stdout: 'ab',
      ...COMPLETE,
    });
    await Promise.all([closed, peer.closed]);
  });
});

describe('requests', () => {
  test('every role reaches the handler with its own streams', async () => {
    const { peer } = await start(async ({ role, params, stdin, data, stdout }) => {
      stdout.write([role, params.get('A'), await text(stdin), await text(data)].join());
    });
    const begin = (role) => peer.begin({ role, keepConn: true }).params({ A: '1' });
    expect((await begin('responder').write('STDIN', 'in').write('STDIN').answer()).stdout).toBe(
      'responder,1,in,',
    );
    expect((await begin('authorizer').answer()).stdout).toBe('authorizer,1,,');
    begin('filter').write('STDIN', 'in').write('STDIN').write('DATA', 'file').write('DATA');
    expect((await peer.answer()).stdout).toBe('filter,1,in,file');
  });

  test('STDERR and the status are sent, and without KEEP_CONN the connection closes', async () => {
    const { peer } = await start(({ stderr }) => (stderr.write('careful'), 938));
    expect(await peer.request()).toEqual({
      stdout: '',
      stderr: 'careful',
      appStatus: 938,
      protocolStatus: 0,
    });
    await peer.closed;
  });

  test('input that the handler never read does not reach the next request', async () => {
    const { peer } = await start((request) => (request.params.has('READ') ? echo(request) : 0));
    await peer.request({}, { keepConn: true, body: Buffer.alloc(2 << 20) });
    expect((await peer.request({ READ: '1' }, { body: 'mine' })).stdout).toBe('mine');
  });

  test('a handler that throws gives a 500, and the connection stays usable', async () => {
    const errors = [];
    const handler = ({ params, stdout }) => {
      if (params.has('LATE')) stdout.write('half');
      throw new Error('no\ndatabase');
    };
    const { peer } = await start(handler, { onError: (error) => errors.push(error.message) });
    const early = await peer.request({}, { keepConn: true });
    expect(early).toMatchObject({ stderr: 'no\\u000adatabase\n', appStatus: 1, protocolStatus: 0 });
    expect(early.stdout).toMatch(/^Status: 500 [^]*\r\n\r\n500 Internal Server Error\n$/);
    expect(await peer.request({ LATE: '1' })).toMatchObject({ stdout: 'half', appStatus: 1 });
    expect(errors).toEqual(['no\ndatabase', 'no\ndatabase']);
  });

  test('a peer that does not read stops its own upload, and loses nothing', async () => {
    const body = Buffer.alloc(32 << 20, 'body');
    const { promise, resolve } = withResolvers();
    const { peer } = await start((request) => (resolve(request), echo(request)));
    peer.stream.pause();
    const answer = peer.request({}, { body });
    const { stdin, stdout } = await promise;
    await expect
      .poll(() => stdin.readableLength >= stdin.readableHighWaterMark && stdout.writableNeedDrain)
      .toBe(true);
    expect(stdin.readableLength + stdout.writableLength).toBeLessThan(1 << 20);
    peer.stream.resume();
    expect((await answer).stdout === body.toString()).toBe(true);
  });
});

function withResolvers() {
  let resolve;
  return { promise: new Promise((given) => (resolve = given)), resolve };
}

describe('a second BEGIN_REQUEST', () => {
  const steps = [
    (peer) => peer.params(),
    (peer) => peer.write('STDIN', 'first'),
    (peer) => peer.write('STDIN'),
  ];

  test.for([0, 1, 2, 3])(
    'after %i further steps of the first is refused, and the first goes on',
    async (done) => {
      const gate = withResolvers();
      const { peer } = await start(async (request) => (await gate.promise, echo(request)));
      peer.begin();
      for (const step of steps.slice(0, done)) step(peer);
      const second = await peer.request({ A: '2' }, { id: 2, body: 'second' });
      expect(second).toMatchObject({ stdout: '', protocolStatus: ProtocolStatus.CANT_MPX_CONN });
      for (const step of steps.slice(done)) step(peer);
      gate.resolve();
      expect(await peer.answer()).toMatchObject({ stdout: 'first', ...COMPLETE });
    },
  );

  test('is ignored with refuseMultiplexing off', async () => {
    const { peer } = await start(echo, { refuseMultiplexing: false });
    peer.begin().params().begin({ id: 2 }).write('STDIN', 'first').write('STDIN');
    expect((await peer.answer()).stdout).toBe('first');
    expect(peer.records).toEqual([]);
  });
});

describe('aborts', () => {
  test('ABORT_REQUEST fails the body, and the connection closes after the response', async () => {
    const { peer } = await start(async ({ stdin, stdout, signal }) => {
      stdout.write(`${await text(stdin).catch((error) => error.code)} ${signal.aborted}`);
    });
    peer.begin({ keepConn: true }).params().write('STDIN', 'a').write('ABORT_REQUEST');
    expect(await peer.answer()).toMatchObject({ stdout: 'CONNECTION_ABORTED true', ...COMPLETE });
    await peer.closed;
  });

  test('ABORT_REQUEST signals a handler whose input has ended', async () => {
    const { peer } = await start(async ({ stdout, signal }) => void stdout.write(await aborted(signal)));
    await sync(
      peer
        .begin({ keepConn: true })
        .params()
        .write('STDIN', Buffer.alloc(1 << 17))
        .write('STDIN'),
    );
    expect((await peer.write('ABORT_REQUEST').answer()).stdout).toBe('CONNECTION_ABORTED');
    await peer.closed;
  });

  test('ABORT_REQUEST during the params ends the request without a handler', async () => {
    const { peer } = await start(({ stdout }) => void stdout.write('ran'));
    expect(await peer.begin().write('ABORT_REQUEST').answer()).toMatchObject({
      stdout: '',
      protocolStatus: 0,
    });
  });

  test('a peer that closes its sending side is taken to have left, and still gets the answer', async () => {
    const { port } = await start(async (request) => (await aborted(request.signal), echo(request)));
    const peer = new Peer(connect({ port, host: '127.0.0.1', allowHalfOpen: true }));
    const answer = peer.request({}, { body: 'all' });
    peer.stream.end();
    expect(await answer).toMatchObject({ stdout: 'all', ...COMPLETE });
  });
});

describe('management records', () => {
  test('GET_VALUES is answered with the known names, also during a request', async () => {
    const { peer } = await start(echo, { maxConnections: 7 });
    const names = ['FCGI_MAX_CONNS', 'FCGI_MPXS_CONNS', 'OTHER'];
    peer.begin().write('GET_VALUES', encodePairs(names.map((name) => [name, ''])), 0);
    const { content } = await peer.next('GET_VALUES_RESULT', 0);
    expect(Object.fromEntries(decodePairs(content))).toEqual({ FCGI_MAX_CONNS: '7', FCGI_MPXS_CONNS: '0' });
  });

  test('an unknown type and an unknown role are named as such', async () => {
    const { peer } = await start(echo);
    expect((await peer.send(encodeRecord(77, 0)).next('UNKNOWN_TYPE', 0)).content[0]).toBe(77);
    peer.send(encodeRecord(RecordType.BEGIN_REQUEST, 1, Buffer.of(0, 9, 1, 0, 0, 0, 0, 0))).params();
    expect((await peer.answer()).protocolStatus).toBe(ProtocolStatus.UNKNOWN_ROLE);
    expect(await peer.request()).toMatchObject(COMPLETE);
  });
});

describe('limits', () => {
  const read = async ({ stdin, data }) => void (await text(stdin), await text(data));

  test.for([
    [431, { maxParamsBytes: 10 }, (peer) => peer.begin().params({ NAME: 'a long value' })],
    [413, { maxBodyBytes: 3 }, (peer) => peer.begin().params().write('STDIN', 'ab').write('STDIN', 'cd')],
    [
      413,
      { maxBodyBytes: 3 },
      (peer) => peer.begin({ role: 'filter' }).params().write('STDIN').write('DATA', 'abcd'),
    ],
    [408, { paramsTimeoutMs: 1 }, (peer) => peer.begin()],
    [408, { bodyTimeoutMs: 1 }, (peer) => peer.begin({ keepConn: true }).params()],
  ])('%i for %j', async ([status, options, send]) => {
    const { peer } = await start(read, options);
    expect((await send(peer).answer()).stdout).toContain(`Status: ${status}`);
    await peer.closed;
  });

  test('an idle connection, and one too many, are closed', async () => {
    const { peer } = await start(echo, { idleTimeoutMs: 1 });
    expect(await peer.closed).toBe(false);
    const { port } = await start(echo, { maxConnections: 1 });
    expect(await (await Peer.connect(port)).request()).toEqual({ stdout: '', stderr: '' });
  });

  test('a peer that takes nothing is cut off', async () => {
    const { promise, resolve } = withResolvers();
    const handler = async ({ stdout, signal }) => (
      stdout.write(Buffer.alloc(64 << 20)),
      resolve(await aborted(signal))
    );
    const { peer } = await start(handler, { sendTimeoutMs: 50 });
    peer.begin().params().write('STDIN').stream.pause();
    expect(await promise).toBe('CLIENT_TIMEOUT');
  });

  test.for([
    ['HTTP', (peer) => peer.stream.write('GET / HTTP/1.1\r\n\r\n')],
    ['a cut pair', (peer) => peer.begin().write('PARAMS', '\x05\x05A').write('PARAMS')],
    ['STDIN before the params', (peer) => peer.begin().write('STDIN', 'a')],
  ])('%s closes the connection', async ([, send]) => {
    const errors = [];
    const { peer } = await start(echo, { onError: (error) => errors.push(error.code) });
    send(peer);
    await peer.closed;
    expect(errors).toEqual(['BAD_FASTCGI']);
  });
});

describe('real clients', () => {
  async function application({ params, stdin, stdout, stderr }) {
    const body = await text(stdin);
    stderr.write('a note');
    stdout.write(`Status: 201 Created\r\nX-Method: ${params.get('REQUEST_METHOD')}\r\n\r\n${body}`);
    return Number(params.get('EXIT') ?? 0);
  }

  test.for([true, false])('nginx, with fastcgi_keep_conn %s', async (keepConn, context) => {
    const server = new FastCgiServer(application);
    let connections = 0;
    const { port } = await server.listen(createServer(() => connections++).listen(0, '127.0.0.1'));
    onTestFinished(() => server.close(0));
    const nginx = await startNginxFor(context, port, { keepConn });
    for (const body of ['', 'small', 'large'.repeat(500_000)]) {
      const response = await fetch(`http://127.0.0.1:${nginx.port}/`, { method: 'PUT', body });
      expect([response.status, response.headers.get('x-method')]).toEqual([201, 'PUT']);
      expect((await response.text()) === body).toBe(true);
    }
    expect(connections).toBe(keepConn ? 1 : 3);
    await expect.poll(nginx.output).toContain('FastCGI sent in stderr: "a note"');
  });

  test('cgi-fcgi', async (context) => {
    const { port } = await start(application);
    const input = 'body'.repeat(50_000);
    const env = { REQUEST_METHOD: 'POST', CONTENT_LENGTH: String(input.length), EXIT: '7' };
    const result = await run(need(context, 'cgi-fcgi'), ['-bind', '-connect', `127.0.0.1:${port}`], {
      env,
      input,
    });
    expect(result).toEqual({
      code: 7,
      stderr: 'a note',
      stdout: `Status: 201 Created\r\nX-Method: POST\r\n\r\n${input}`,
    });
  });
});
