// hartap among the programs that it will meet.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { expect, onTestFinished, test } from 'vitest';
import { request } from '../support/clients.js';
import { startDaemon } from '../support/daemon.js';
import { readHar } from '../support/portable/har.js';
import { freePort } from '../support/portable/ports.js';
import { until } from '../support/portable/until.js';
import { need, run, startProgram } from '../support/programs.js';
import { scratchDir } from '../support/scratch.js';
import { heldOrigin, openWebSocket } from './held-origin.js';

/** Serves two pages, and tells in X-Connection which of its connections a request came on. */
async function startNginx(context) {
  const port = await freePort();
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
    (name) => `${name}_temp_path tmp;`,
  );
  const dir = scratchDir({
    'site/one.html': '<p>one</p>',
    'site/two.html': '<p>two</p>',
    'nginx.conf': `daemon off; master_process off; pid nginx.pid; events {}
      http {
        access_log off; ${temporary.join(' ')}
        server { listen 127.0.0.1:${port}; root site; add_header X-Connection $connection; }
      }`,
  });
  await startProgram(need(context, 'nginx'), ['-p', dir, '-c', 'nginx.conf', '-e', 'stderr'], port);
  return `http://127.0.0.1:${port}`;
}

/**
 * Runs h2load in rounds until `work` is done. Every request of every round must succeed.
 * A round is a count and not a duration, so that its end cuts no request.
 */
async function underLoad(context, loads, work) {
  const h2load = need(context, 'h2load');
  let done = false;
  const rounds = async (args) => {
    for (let round = 0; round < 1000 && !done; round++) {
      const child = spawn(h2load, ['-n', '1000', ...args], { stdio: ['ignore', 'pipe', 'ignore'] });
      onTestFinished(() => void child.kill());
      const [report] = await Promise.all([text(child.stdout), once(child, 'exit')]);
      expect(report).toContain('1000 succeeded, 0 failed, 0 errored');
      expect(report).toContain('status codes: 1000 2xx');
    }
  };
  await Promise.all([...loads.map(rounds), work().finally(() => (done = true))]);
}

const requestsAt = async (daemon) =>
  (await daemon.status()).routes.reduce((sum, { requests }) => sum + requests, 0);

test('in front of nginx, curl gets its pages over one upstream connection, and two signals record just those between them', async (context) => {
  const curl = need(context, 'curl');
  const daemon = await startDaemon(undefined, {
    args: ['--to', await startNginx(context), '--listen', '127.0.0.1:0'],
  });
  const connections = new Set();
  const get = async (version, page) => {
    const url = `https://localhost:${daemon.port}/${page}.html`;
    const { stdout } = await run(curl, [
      '-si',
      '--noproxy',
      '*',
      `--http${version}`,
      '--cacert',
      daemon.caFile,
      url,
    ]);
    expect(stdout).toMatch(new RegExp(`^HTTP/${version} 200.*<p>${page}</p>$`, 's'));
    connections.add(/x-connection: (\d+)/i.exec(stdout)[1]);
  };
  const pid = Number(readFileSync(daemon.pidFile, 'utf8'));

  await get('2', 'one');
  process.kill(pid, 'SIGUSR1');
  await daemon.logged(/^recording started/);
  await get('1.1', 'one');
  await get('2', 'two');
  process.kill(pid, 'SIGUSR2');
  await daemon.logged(/^recording finished/);
  await get('1.1', 'two');

  expect(connections.size).toBe(1);
  const { entries } = (await readHar((await daemon.status()).recording.file)).log;
  expect(
    entries.map(({ request, response }) => [request.httpVersion, request.url, response.content.text]),
  ).toEqual([
    ['HTTP/1.1', `https://localhost:${daemon.port}/one.html`, '<p>one</p>'],
    ['HTTP/2.0', `https://localhost:${daemon.port}/two.html`, '<p>two</p>'],
  ]);
});

test('50 reloads under h2load lose no request and no WebSocket', async (context) => {
  const [blue, green] = [await heldOrigin('blue'), await heldOrigin('green')];
  const config = (origin) => ({ workers: 2, routes: [{ upstream: origin.url }] });
  const daemon = await startDaemon(config(blue));
  const echo = await openWebSocket(daemon);
  const url = `https://127.0.0.1:${daemon.port}/`;
  const loads = [
    ['-c', '4', '-m', '4', url],
    ['--h1', '-c', '4', url],
  ];
  await underLoad(context, loads, async () => {
    await until(() => requestsAt(daemon));
    for (let reload = 1; reload <= 50; reload++) {
      await daemon.reload(config(reload % 2 ? green : blue));
      expect((await request({ port: daemon.port })).text).toBe(reload % 2 ? 'green' : 'blue');
      expect(await echo(`reload ${reload}`)).toBe(`reload ${reload}`);
    }
  });
  expect(await daemon.status()).toMatchObject({ reloads: { applied: 50, refused: 0 }, workerRestarts: 0 });
});

test('two instances behind HAProxy are restarted in turn, and no request fails', async (context) => {
  const haproxy = need(context, 'haproxy');
  const origin = await heldOrigin();
  const front = await freePort();
  const instances = [];
  for (const name of ['a', 'b']) {
    const [port, adminPort] = [await freePort(), await freePort()];
    const config = {
      admin: { listen: `127.0.0.1:${adminPort}` },
      shutdown_delay: '1s',
      listeners: [{ listen: `127.0.0.1:${port}`, tls: 'self-signed', accept_proxy: { from: '127.0.0.1' } }],
      routes: [{ upstream: origin.url }],
    };
    const server = `server ${name} 127.0.0.1:${port} send-proxy-v2 check port ${adminPort} inter 200 fall 1 rise 1`;
    instances.push({ config, server, daemon: await startDaemon(config) });
  }
  const dir = scratchDir({
    'haproxy.cfg': `
      listen front
        mode tcp
        bind 127.0.0.1:${front}
        balance roundrobin
        timeout connect 30s
        timeout client 30s
        timeout server 30s
        timeout check 30s
        option redispatch 1
        option httpchk GET /readyz
        ${instances.map(({ server }) => server).join('\n')}\n`,
  });
  await startProgram(haproxy, ['-db', '-f', join(dir, 'haproxy.cfg')], front);

  await underLoad(context, [['--h1', '-c', '8', `https://127.0.0.1:${front}/`]], async () => {
    for (const { config, daemon } of instances) {
      await until(() => requestsAt(daemon));
      expect(await daemon.stop()).toBe(0);
      const restarted = await startDaemon(config, { dir: daemon.dir });
      await until(() => requestsAt(restarted));
    }
  });
  expect(origin.seen.headers['x-forwarded-for']).toBe('127.0.0.1');
});
