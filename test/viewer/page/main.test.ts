// The page in Chromium. A browser is slow to start, so each test walks through several things.
import { readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { expect, test } from 'vitest';
import { toCurl } from '../../../src/har/curl.js';
import { tailText } from '../../../src/har/file/layout.js';
import { openPage as open } from '../pages.js';
import { listen } from '../../support/scratch.js';
import { entry, grow, harFile, harText, served, standalone } from '../recordings.js';

const PIXEL = 'R0lGODlhAQABAAAAACwAAAAAAQABAAACAkQBADs=';
const shop = [
  entry('/orders/1'),
  entry('/logo.gif', {
    atMs: 100,
    response: { content: { mimeType: 'image/gif', encoding: 'base64', text: PIXEL } },
  }),
  entry('/orders/2', {
    atMs: 900,
    time: 2000,
    status: 500,
    text: '{"error":"pool exhausted","ids":[12345678901234567890]}',
    request: { headers: [{ name: 'X-Note', value: "it's" }], cookies: [{ name: 'sid', value: 'abc' }] },
    _tls: { version: 'TLSv1.3', ja4: 't13d_1' },
    _upstream: { target: 'http://api.test:3000', reused: false },
    _mirror: {
      result: 'different',
      upstream: 'next',
      response: { status: 200, content: { text: 'mended' } },
      differences: [{ at: 'status', primary: '500', candidate: '200' }],
    },
  }),
  entry('/live', {
    atMs: 1000,
    status: 101,
    _webSocketMessages: [
      { type: 'send', time: 1, opcode: 1, data: '{"hello":1}' },
      { type: 'receive', time: 2, opcode: 2, data: 'AP8=' },
    ],
  }),
];

test('a fault is found and read with the keyboard alone', async (context) => {
  const { page, press, text, listed, troubles } = await open(context, await served(harFile(shop)));
  await text('[role=status]').toBe('4 entries · 1 error · p50 10 ms · p95 2 s');
  await text('.row.head').not.toContain('Replica');
  await press('n');
  await text('.panel').toMatch(
    /pool exhausted.*Wait\s+1.6 s.*Last success\s+#1.*api.test:3000.*JA4\s+t13d_1/s,
  );
  await text('.panel').toMatch(/Result\s+different.*next · 200.*status\s+500 → 200.*mended/s);
  await press('ArrowRight');
  await text('.panel').toMatch(/X-Note\s+it's/);
  await press('3');
  await text('.panel').toMatch(/sid\s+abc/);
  await press('5');
  await text('.json').toBe('{\n  "error": "pool exhausted",\n  "ids": [\n    12345678901234567890\n  ]\n}');
  await press('c');
  await expect.poll(() => page.evaluate('navigator.clipboard.readText()')).toBe(toCurl(shop[2]));

  await press('k');
  await text('.panel').toContain('1 × 1');
  await press('End');
  await text('h2').toContain('/live');
  await press('6');
  await text('.messages').toMatch(/↑.*\{"hello":1\}.*↓.*binary.*2 B/s);

  await press('f');
  await listed().toEqual([3]);
  await press('Escape');
  await press('Escape');
  await listed().toEqual([1, 2, 3, 4]);
  await press('/');
  await page.keyboard.type('orders -status:5xx\n');
  await listed().toEqual([1]);
  await text('h2').toContain('/orders/1');

  await page.waitForURL(/#entry=1&filter=orders/);
  await page.reload();
  await listed().toEqual([1]);
  await text('h2').toContain('/orders/1');
  expect(troubles).toEqual([]);
});

test('a self-contained page sorts, groups, searches and narrows time, in light and dark', async (context) => {
  const { page, text, listed, troubles } = await open(context, await standalone(harFile(shop)));
  const click = (name) => page.getByRole('button', { name }).first().click();
  await click(/^Time/);
  await listed().toEqual([3, 1, 2, 4]);

  const { x, y, width } = await page.locator('.plot').boundingBox();
  await page.mouse.move(x + 1, y + 5);
  await page.mouse.down();
  await page.mouse.move(x + width / 2, y + 5);
  await page.mouse.up();
  await listed().toEqual([1, 2]);
  await click(/ to .*×/);

  await click('Endpoints');
  await text('tbody tr:first-child').toMatch(/GET shop.test\/orders\/\*\s+2\s+1\s/);
  await click('/orders/*');
  await listed().toEqual([3, 1]);

  await page.getByLabel('Search').fill('POOL');
  await listed().toEqual([3]);
  await page.click('#entry-3');
  await text('[role=tab][aria-selected=true]').toBe('Response');
  expect(await page.evaluate("[...CSS.highlights.get('found')].map(String)")).toEqual(['pool']);
  const [download] = await Promise.all([page.waitForEvent('download'), click('Save')]);
  expect(readFileSync(await download.path(), 'utf8')).toBe(shop[2].response.content.text);

  const background = () => page.evaluate('getComputedStyle(document.body).backgroundColor');
  const light = await background();
  await page.emulateMedia({ colorScheme: 'dark' });
  expect(await background()).not.toBe(light);
  await click('Light or dark');
  expect(await background()).toBe(light);

  await page.setViewportSize({ width: 360, height: 700 });
  expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(360);
  expect(troubles).toEqual([]);
});

test('the list and a search follow a file that grows, is replaced, and is cut', async (context) => {
  const file = harFile([entry('/a', { text: 'needle' })]);
  const { page, text, listed } = await open(context, await served(file));
  grow(file, entry('/b'));
  await listed().toEqual([1, 2]);
  await page.getByLabel('Search').fill('needle');
  await listed().toEqual([1]);
  grow(file, entry('/c', { text: 'needle', status: 500 }));
  await listed().toEqual([1, 3]);
  await text('.chip.error b').toBe('1');

  writeFileSync(file, harText([entry('/x'), entry('/y', { text: 'needle' }), entry('/z')]).slice(0, -40));
  await listed().toEqual([2]);
  await text('.chip.error b').toBe('0');
  await text('[role=alert]').toMatch(/cut short.*har repair/);
});

test('marks about secrets are shown, and that of a sweep goes when the tail loses it', async (context) => {
  const marked = (marks) => harText([entry('/a')]).replace(/\n]}}\n$/, tailText({ dropped: 0, ...marks }));
  const file = harFile(marked({ unswept: true, secretsOverflowed: true }));
  const { text } = await open(context, await served(file));
  await text('[role=alert]').toMatch(/^Not swept.*Too many secrets/s);
  writeFileSync(file, marked({ secretsOverflowed: true }), { flag: 'r+' });
  await text('[role=alert]').toMatch(/^Too many secrets/);
});

test('of a long list and a long body, only what is on screen exists', async (context) => {
  const entries = Array.from({ length: 12_000 }, (_, atMs) => entry(`/${atMs}`, { atMs }));
  entries.push(entry('/large', { atMs: 12_000, text: JSON.stringify(Array(200_000).fill([1])) }));
  const { page, press, text, listed } = await open(context, await served(harFile(entries)));
  await page.locator('.scroller').evaluate((list) => (list.scrollTop = list.scrollHeight / 2));
  await listed().toContain(6010);
  await press('End');
  await listed().toContain(12_001);
  await press('5');
  await text('.more').toBe('Show more');
  expect(await page.locator('*').count()).toBeLessThan(6000);
});

test.for(['served', 'standalone'])(
  'recorded markup stays text, and loads nothing when %s',
  async (mode, context) => {
    const asked = [];
    const port = await listen(
      createServer((request, response) => response.end(void asked.push(request.url))),
    );
    const markup = `"></script><!--<script><img class=recorded src="http://127.0.0.1:${port}/">`;
    const pairs = [{ name: markup, value: markup }];
    const message = { headers: pairs, cookies: pairs, queryString: pairs };
    const svg = Buffer.from(`<svg xmlns="http://www.w3.org/2000/svg"/>${markup}`).toString('base64');
    const recorded = entry(`/${markup}`, {
      status: 500,
      request: {
        ...message,
        method: markup,
        postData: { mimeType: 'text/html', text: markup, params: pairs },
      },
      response: { ...message, content: { mimeType: 'image/svg+xml', encoding: 'base64', text: svg } },
      comment: markup,
      _error: markup,
      _requestId: markup,
      _tls: { [markup]: markup },
      _upstream: markup,
      _webSocketClose: { by: markup, code: 1011, reason: markup },
      _webSocketMessages: [{ type: markup, time: markup, opcode: markup, data: markup }],
    });
    const file = harFile(
      harText([recorded, entry('/other', { atMs: 1 })], {
        comment: markup,
        _trigger: { rule: markup, requestId: markup },
      }),
      '"><img class=recorded>.har',
    );
    const { page, press, text, troubles } = await open(context, await { served, standalone }[mode](file));
    await text('h2').toContain(markup);
    for (const tab of '123456') {
      await press(tab);
      await text('.panel').toContain(markup);
      expect(await page.locator('.recorded, img, a, iframe').count()).toBe(0);
    }
    await press('x', 'j', '7');
    await text('.contrast table >> nth=0').toContain(markup);
    await text('.trigger').toContain(markup);
    expect(await page.locator('.recorded, img, a, iframe').count()).toBe(0);
    await text('h1').toBe('"><img class=recorded>.har');
    expect({ asked, troubles }).toEqual({ asked: [], troubles: [] });
  },
);
