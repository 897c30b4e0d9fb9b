/** Answers the page's questions, and carries out its actions. Whoever asks has passed the server's guards. */
import type { Readable } from 'node:stream';
import * as z from 'zod';
import { HartapError } from '../core/errors.js';
import { selector } from '../har/select.js';
import { Auditor } from '../redaction/auditor.js';
import { cut } from '../replay/cut.js';
import {
  MAX_OPENED,
  type Batch,
  type Button,
  type Draft,
  type Export,
  type Interest,
  type Place,
} from './protocol.js';
import { resend, type Destination } from './resend.js';
import { entryHolds, literally } from './search.js';
import type { Subject } from './subject.js';

export interface AnswerOptions {
  /** Without one, nothing can be sent. */
  readonly destination?: Destination | undefined;
  readonly buttons?: Readonly<Record<Button, () => Promise<unknown>>>;
  /** Hears of damage in the file when the page first reaches it. */
  readonly onProblem?: (message: string) => void;
}

/** Takes JSON. */
export type Reply = (json: string | Readable | AsyncIterable<string>) => Promise<void>;
type Action = (input: unknown, reply: Reply) => Promise<void>;

const count = z.int().nonnegative();
const EXPORT: z.ZodType<Export> = z.object({
  entries: z.array(z.tuple([count, count])).min(1),
  withDependencies: z.boolean(),
});
const DRAFT: z.ZodType<Draft> = z.object({
  place: z.tuple([count, count, count.optional()]),
  method: z.string(),
  url: z.string(),
  headers: z.string(),
  body: z.string().optional(),
  values: z.record(z.string(), z.string().nullable()),
  isConfirmed: z.boolean(),
});

export class Answers {
  readonly #subject: Subject;
  readonly #onProblem: AnswerOptions['onProblem'];
  readonly #auditor = new Auditor();
  readonly #actions = new Map<string, Action>();
  #damaged = false;

  constructor(subject: Subject, { destination, buttons, onProblem }: AnswerOptions) {
    this.#subject = subject;
    this.#onProblem = onProblem;
    this.#actions.set('/export', (input, reply) => this.#export(checked(EXPORT, input), reply));
    if (destination)
      this.#actions.set('/resend', async (input, reply) => {
        const draft = checked(DRAFT, input);
        await reply(JSON.stringify(await resend(await subject.entry(draft.place), draft, destination)));
      });
    for (const [name, press] of Object.entries(buttons ?? {}))
      this.#actions.set(`/${name}`, async (_, reply) => reply(JSON.stringify((await press()) ?? {})));
  }

  actionAt(path: string): Action | undefined {
    return this.#actions.get(path);
  }

  async read(path: string, query: URLSearchParams, reply: Reply): Promise<void> {
    const subject = this.#subject;
    const cursor = query.get('cursor') ?? '';
    if (!/^[\w.]{0,128}$/.test(cursor)) throw new HartapError('USAGE', 'That is not a cursor');
    const send = (value: unknown): Promise<void> => reply(JSON.stringify(value));
    switch (path) {
      case '/rows':
        return send(this.#noted(await subject.rows(cursor, interestOf(query))));
      case '/search': {
        const pattern = literally(query.get('text') ?? '');
        return send(this.#noted(await subject.scan(cursor, (entry) => entryHolds(entry, pattern))));
      }
      case '/audit':
        return send(await subject.scan(cursor, (entry) => this.#auditor.marksIn(entry).length > 0));
      case '/entry':
        return subject.json
          ? reply(await subject.json(placeOf(query)))
          : send(await subject.entry(placeOf(query)));
      case '/marks':
        return send(this.#auditor.marksIn(await subject.entry(placeOf(query))));
      default:
        throw new HartapError('NOT_FOUND', 'There is nothing here');
    }
  }

  async #export({ entries, withDependencies }: Export, reply: Reply): Promise<void> {
    const selected = selector({ entry: entries });
    await cut(await this.#subject.sources(entries), { selected, withDependencies }, async (text) => {
      // Most of what can fail comes before the first piece, and can still be told.
      const first = await text.next();
      async function* whole(): AsyncGenerator<string, void> {
        yield first.value ?? '';
        yield* text;
      }
      await reply(whole()).finally(() => text.return());
    });
  }

  /** The page keeps asking, as the file may be mended. Once is enough for the terminal. */
  #noted<Item>(batch: Batch<Item>): Batch<Item> {
    const { problem, state } = batch;
    if (problem !== undefined && !this.#damaged) this.#onProblem?.(problem);
    if (state === 'end') this.#damaged = problem !== undefined;
    return batch;
  }
}

function checked<T>(schema: z.ZodType<T>, input: unknown): T {
  const { data, error } = schema.safeParse(input);
  if (error)
    throw new HartapError('USAGE', `That action has a wrong ${error.issues[0]?.path.join('.') || 'form'}`);
  return data;
}

function placeOf(query: URLSearchParams): Place {
  const [, start = 0, end = 0, file = 0] =
    /^(\d{1,15})-(\d{1,15})(?:-(\d{1,4}))?$/.exec(query.get('place') ?? '') ?? [];
  if (Number(start) >= Number(end)) throw new HartapError('USAGE', 'That is not the place of an entry');
  return [Number(start), Number(end), Number(file)];
}

function interestOf(query: URLSearchParams): Interest {
  const paused = query.get('paused');
  return {
    pausedAt: paused ? Number(paused) || 0 : undefined,
    numbers: (query.get('opened') ?? '').split(',', MAX_OPENED).map(Number).filter(Boolean),
  };
}
