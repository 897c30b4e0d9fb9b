/** Who this daemon is in a fleet. Each start is another, so two on one host never share a name. */
import { randomBytes } from 'node:crypto';
import { hostname } from 'node:os';
import { replicaName } from '../../har/replica.js';
import type { HarTrigger } from '../../har/types.js';
import type { Label } from './deck.js';

export class Replica {
  readonly #host = hostname();
  readonly #instance = randomBytes(3).toString('hex');
  readonly name = replicaName(this.#host, this.#instance);

  label(recording: string, trigger?: HarTrigger): Label {
    return {
      ...(trigger && { _trigger: trigger }),
      _replica: this.#host,
      _instance: this.#instance,
      _recording: recording,
    };
  }

  signed(trigger: HarTrigger): HarTrigger {
    return { ...trigger, replica: this.#host, instance: this.#instance };
  }
}
