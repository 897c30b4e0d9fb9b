// Files that real tools wrote a moment ago, through every command.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { launchBrowser } from '../support/browser.js';
import { hartap } from '../support/daemon.js';
import { freePort } from '../support/portable/ports.js';
import { need, run, startProgram } from '../support/programs.js';
import { startProxy } from '../support/proxy.js';
import { scratchDir } from '../support/scratch.js';
import { entriesIn, jsonLines, startWitness } from './samples.js';

const HAR_DUMP = '/usr/share/doc/mitmproxy/examples/contrib/har_dump.py';
const PATHS = ['/', '/api?access_token=hunter2hunter2', '/blob', '/form'];

function startSite() {
  return startWitness(({ url }, response) => {
    const send = (type, body, more) => response.writeHead(200, { 'Content-Type': type, ...more }).end(body);
    if (url === '/') send('text/html; charset=utf-8', '<link rel="icon" href="data:,"><p>é');
    else if (url === '/blob') send('image/png', Buffer.from(Array.from({ length: 256 }, (_, byte) => byte)));
    else send('application/json', gzipSync('{"name":"Zoë"}'), { 'Content-Encoding': 'gzip' });
  });
}

async function checkCommands(file, site) {
  const har = (...args) => hartap(['har', ...args]);
  const rows = jsonLines((await har('ls', file, '--json')).stdout);
  expect(rows.map(({ url, status }) => [url.replace(site.url, ''), status])).toEqual(
    PATHS.map((path) => [path, 200]),
  );

  const recorded = site.seen.splice(0);
  expect((await har('replay', file, '--to', site.url, '--unsafe-methods')).stdout).toMatch(
    /^4 entries: 4 same/,
  );
  expect(site.seen.map(({ url, body }) => [url, body])).toEqual(recorded.map(({ url, body }) => [url, body]));

  await har('redact', file, '--out', `${file}.gz`);
  expect(JSON.stringify(await entriesIn(`${file}.gz`))).not.toMatch(/hunter2|opensesame/);

  const { port } = await startProxy({ routes: [{ playback: { har: `${file}.gz` } }] });
  const mocked = await har(
    'replay',
    file,
    '--to',
    `https://127.0.0.1:${port}`,
    '--insecure',
    '--unsafe-methods',
  );
  expect(mocked.stdout).toMatch(/^4 entries: 4 same/);
}

test('a file from Chromium', async (context) => {
  const [browser, site] = [await launchBrowser(context), await startSite()];
  const path = join(scratchDir(), 'chromium.har');
  const session = await browser.newContext({ recordHar: { path } });
  const page = await session.newPage();
  await page.goto(site.url);
  for (const target of PATHS.slice(1)) {
    const post =
      target === '/form' ? `, { method: 'POST', body: new URLSearchParams('a=é&password=opensesame') }` : '';
    const finished = page.waitForEvent('requestfinished', (request) => request.url().endsWith(target));
    await page.evaluate(`fetch('${target}'${post}).then((response) => response.text())`);
    await (await (await finished).response()).body();
  }
  await session.close();
  await checkCommands(path, site);
});

test('a file from mitmproxy', async (context) => {
  const [mitmdump, curl] = [need(context, 'mitmdump'), need(context, 'curl')];
  const [site, port, dir] = [await startSite(), await freePort(), scratchDir()];
  const path = join(dir, 'mitmproxy.har');
  // Before version 10, writing HAR is the work of an example script.
  const script = existsSync(HAR_DUMP) ? ['--scripts', HAR_DUMP] : [];
  const options = [
    '--listen-host',
    '127.0.0.1',
    '--listen-port',
    String(port),
    '--mode',
    `reverse:${site.url}`,
  ];
  const proxy = await startProgram(
    mitmdump,
    [...options, ...script, '--set', `hardump=${path}`, '--set', `confdir=${dir}`],
    port,
  );
  for (const target of PATHS) {
    const post = target === '/form' ? ['--data', 'a=%C3%A9&password=opensesame'] : [];
    await run(curl, ['--noproxy', '*', `http://127.0.0.1:${port}${target}`, ...post]);
  }
  await proxy.stop('SIGINT');
  await checkCommands(path, site);
});
