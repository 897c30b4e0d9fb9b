import { fork } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { makeCa } from '../../test/support/portable/certificates.js';

const SCHEMES = { http: 'http', https: 'https', h2c: 'h2c', h2: 'https' };

/** Leaves `origin.pem` for the origins, and `origin-ca.pem` for hartap. */
export function writeOriginCertificate(dir) {
  const ca = makeCa();
  const { cert, key } = ca.server('127.0.0.1');
  writeFileSync(join(dir, 'origin-ca.pem'), ca.cert);
  writeFileSync(join(dir, 'origin.pem'), cert + key);
}

/** The process of origin-process.js. It keeps its port from one life to the next. */
export class Origin {
  #dir;
  #tally;
  #port = 0;
  #child;

  constructor(kind, dir, tally) {
    this.kind = kind;
    this.#dir = dir;
    this.#tally = tally;
  }

  get url() {
    return `${SCHEMES[this.kind]}://127.0.0.1:${this.#port}`;
  }

  async start() {
    const child = fork(new URL('origin-process.js', import.meta.url), [this.kind, this.#port, this.#dir]);
    this.#child = child;
    child.on('message', ({ violation, plan }) => this.#tally.judge(violation, 'an upload', plan));
    child.on('exit', (code, signal) => {
      if (this.#child === child) this.#tally.fail('died', `the ${this.kind} origin ended: ${code ?? signal}`);
    });
    [{ port: this.#port }] = await once(child, 'message', { signal: AbortSignal.timeout(30_000) });
  }

  signal(name) {
    this.#child?.kill(name);
  }

  kill() {
    this.signal('SIGKILL');
    this.#child = undefined;
  }
}
