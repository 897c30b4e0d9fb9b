// What hartap is for, from end to end, with the commands that a user would type.
import { createServer } from 'node:http';
import { expect, test } from 'vitest';
import { launchBrowser } from './support/browser.js';
import { request } from './support/clients.js';
import { hartap, spawnHartap, startDaemon } from './support/daemon.js';
import { until } from './support/portable/until.js';
import { listen } from './support/scratch.js';

const PATHS = ['/products', '/orders/1', '/orders/2', '/orders/3'];
const SECRET = 'not-for-the-disk';

/** An API that fails on one order until it is fixed. Gives its URL. */
async function startShop({ fixed }) {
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
  const broken = await startShop({ fixed: false });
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
  const replay = await hartap(['har', 'replay', file, '--to', await startShop({ fixed: true }), '--json']);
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
