import { HartapError } from '../../core/errors.js';
import type { Claim, Pool } from './pool.js';

/** `pool: off`: each connection carries one request. */
export class NoPool implements Pool {
  readonly #dialling = new Map<Claim, unknown>();

  acquire(claim: Claim): void {
    const dial = claim.dial();
    this.#dialling.set(claim, dial);
    const stillWanted = (): boolean => this.#dialling.get(claim) === dial && this.#dialling.delete(claim);
    dial.then(
      (connection) => {
        if (stillWanted()) {
          if (connection.ready) claim.grant(connection);
          else claim.deny(new HartapError('UPSTREAM_DECLINED', 'a new connection would take no request'));
        }
        connection.close();
      },
      (error: unknown) => stillWanted() && claim.deny(error),
    );
  }

  cancel(claim: Claim): void {
    this.#dialling.delete(claim);
  }

  update(): void {}

  close(): void {}
}
