// What hartap is for, from end to end, with the commands that a user would type.
import { join } from 'node:path';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { expect, test } from 'vitest';
import { interleave, PASSWORDS, startShop, visit as goShopping } from './replay/shop.js';
import { launchBrowser } from './support/browser.js';
import { request } from './support/clients.js';
import { hartap, spawnHartap, startDaemon } from './support/daemon.js';
import { until } from './support/portable/until.js';
import { listen } from './support/scratch.js';

const PATHS = ['/products', '/orders/1', '/orders/2', '/orders/3'];
const SECRET = 'not-for-the-disk';

/** An API that fails on one order until it is fixed. Gives its URL. */
async function startApi({ fixed }) {
  const server = createServer(({ url }, response) => {
    const fails = url === '/orders/2' && !fixed;
    response.writeHead(fails ? 500 : 200, { 'Content-Type': 'application/json' });
    response.end(JSON.stringify({ path: url, state: fails ? 'division by zero' : 'ready' }));
  });
  return `http://127.0.0.1:${await listen(server)}`;
}

async function visit(port) {
  const answers = [];
  for (const path of PATHS) {
    const headers = { authorization: `Bearer ${SECRET}` };
    const { status, text } = await request({ port, protocol: 'h2', path, headers });
    answers.push({ status, text });
  }
  return answers;
}

function jsonLines(text) {
  return text
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
}

test('a fault is recorded, listed, found in the viewer, shown to be fixed, and served as a mock', async (context) => {
  const browser = await launchBrowser(context);

  // Record the failing API.
  const broken = await startApi({ fixed: false });
  const proxy = await startDaemon({ routes: [{ upstream: broken }] });
  expect((await proxy.cli('record', 'start')).code).toBe(0);
  const answers = await visit(proxy.port);
  expect(answers.map(({ status }) => status)).toEqual([200, 200, 500, 200]);
  const file = (await proxy.cli('record', 'stop')).stdout.trim();
  expect(await proxy.stop()).toBe(0);

  // List it.
  const rows = jsonLines((await hartap(['har', 'ls', file, '--json'])).stdout);
  expect(rows.map(({ url }) => new URL(url).pathname)).toEqual(PATHS);
  const failing = rows.find(({ status }) => status === 500);

  // Find the failing request in the browser.
  const viewer = spawnHartap(['har', 'view', file]);
  const [address] = await until(() => /^http:\S+(?=\n)/.exec(viewer.output.stdout));
  const page = await browser.newPage();
  const textOf = (role) => expect.poll(() => page.getByRole(role).innerText());
  await page.goto(address);
  await page.getByRole('button', { name: 'Errors' }).click();
  await textOf('status').toMatch(/^1 of 4 entries/);
  await page.getByRole('row', { name: '/orders/2' }).click();
  for (const fact of ['division by zero', broken, 'TLSv1.3', failing.requestId])
    await textOf('tabpanel').toContain(fact);
  await page.getByRole('tab', { name: 'Headers' }).click();
  await textOf('tabpanel').toContain('authorization');
  await textOf('tabpanel').not.toContain(SECRET);

  // Replay it against the fixed API: that request differs, and nothing else.
  const replay = await hartap(['har', 'replay', file, '--to', await startApi({ fixed: true }), '--json']);
  const outcomes = jsonLines(replay.stdout);
  expect(replay.code).toBe(1);
  expect(outcomes.pop().summary).toMatchObject({ count: 4, same: 3, different: 1 });
  expect(outcomes.find(({ number }) => number === failing.number).differences).toEqual([
    { at: 'status', recorded: '500', replayed: '200' },
    { at: '$.state', recorded: '"division by zero"', replayed: '"ready"' },
  ]);

  // Serve the recording as a mock, fault and all.
  const mock = await startDaemon({ routes: [{ playback: { har: file } }] });
  expect(await visit(mock.port)).toEqual(answers);
});

test('a failing checkout is cut to what it needs, fails on the old build, and passes on the new', async () => {
  const proxy = await startDaemon({
    listeners: [{ listen: '127.0.0.1:0', tls: 'off' }],
    routes: [{ upstream: (await startShop()).url }],
  });
  const send = (path, init) => fetch(`http://127.0.0.1:${proxy.port}${path}`, init);
  const visits = Array.from({ length: 20 }, (_, n) =>
    n === 12 ? goShopping(send, 'ada', 'gift') : goShopping(send, 'bob', 'book'),
  );
  const incident = await proxy.record(() => interleave(...visits));

  const cut = await proxy.cli(
    'har',
    'cut',
    incident,
    '--failed',
    '--with-dependencies',
    '--out',
    'checkout.har',
  );
  expect(cut.stdout).toBe('checkout.har: 4 entries from 1 file\n');
  const regression = readFileSync(join(proxy.dir, 'checkout.har'), 'utf8');
  expect(regression).not.toContain('analytical');
  expect(JSON.parse(regression).log.entries.map(({ request }) => request.url.split('/').at(-1))).toEqual([
    'login',
    'carts',
    'items',
    'checkout',
  ]);

  const flags = [
    '--unsafe-methods',
    '--field',
    `password=${PASSWORDS.ada}`,
    '--expect',
    'fixed',
    '--junit',
    'report.xml',
  ];
  const prove = async (build) =>
    proxy.cli('har', 'replay', 'checkout.har', '--to', (await startShop(build)).url, ...flags);
  expect(await prove({ fixed: false })).toMatchObject({
    code: 1,
    stdout: expect.stringMatching(/#4 .*checkout: still failing[^]*status: 500/),
  });
  expect(readFileSync(join(proxy.dir, 'report.xml'), 'utf8')).toContain('tests="4" failures="1"');
  expect(await prove({ fixed: true })).toMatchObject({
    code: 0,
    stdout: expect.stringContaining('fixed: 3 still works, 1 fixed'),
  });
});
