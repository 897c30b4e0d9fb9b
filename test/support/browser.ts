// Debian's Chromium, confined to loopback.
import { chromium } from 'playwright-core';
import { onTestFinished } from 'vitest';
import { need } from './programs.js';

/** Names under .test and .localhost lead to 127.0.0.1. Every other name and address fails to resolve. */
const RESOLVER_RULES = [
  'MAP *.test 127.0.0.1',
  'MAP *.localhost 127.0.0.1',
  'MAP * ~NOTFOUND',
  'EXCLUDE localhost',
  'EXCLUDE 127.0.0.1',
  'EXCLUDE ::1',
];

/**
 * A Playwright `Browser` that is closed after the test; skips the test if Chromium is missing.
 * For a generated certificate, use `browser.newPage({ ignoreHTTPSErrors: true })`.
 */
export async function launchBrowser(context, { args = [] } = {}) {
  const browser = await chromium.launch({
    executablePath: need(context, 'chromium'),
    args: [
      '--disable-background-networking',
      '--disable-component-update',
      '--disable-gpu',
      '--no-proxy-server',
      `--host-resolver-rules=${RESOLVER_RULES.join(', ')}`,
      ...args,
    ],
  });
  onTestFinished(() => browser.close());
  return browser;
}
